// TIFF's Group 4, LZW and PackBits. A thread decodes one strip, and thousands run at once.
//
// A decoder here gives up at anything damaged or unusual. The CPU then decodes that chunk, and so
// says what is wrong with it. No decoder reads or writes outside its own strip's memory.
//
// A long strip takes several launches. Its progress is the bytes read plus the bytes written. A
// decoder pauses once that has reached `pause_at`, and keeps its place for the next launch.

#include "common.cuh"

constexpr int TALLIES = 17;   // of a chunk: the words with each highest drop, and then the failures
constexpr int NO_DROP = 255;  // for a stored value that stands for no drop number

// One compressed strip, as decoding.py lists it.
struct Strip {
    long long start, stop;  // in the data, in bytes
    long long out, rows;    // where its stored values go, in bytes, and their rows
    long long size;         // of a row: in pixels for Group 4, and otherwise in bytes
    long long closed;       // whether it may hold nothing after those rows
    long long chunk;        // whose tallies it adds to
    long long places;       // where its LZW table starts
    // The decoder's place, all zero at first.
    long long bits_read, bytes_written;
    long long entries;  // that LZW has added to its table
    long long is_over;  // whether it has reached the end, or given up

    __device__ bool must_pause(long long pause_at) const {
        return bits_read / 8 + bytes_written >= pause_at;
    }

    // Ends the decoding, and tallies a failure.
    __device__ void finish(bool is_sound, u32* tallies) {
        is_over = true;
        if (!is_sound) atomicAdd(tallies + chunk * TALLIES + TALLIES - 1, 1);
    }
};

// Where a chunk's stored values start and the bytes in a row of them, its size, the bits of a
// value, and the number and the address of its planes.
struct Chunk {
    long long stored, stride, rows, width, bits, planes, address;
};

// Reads a strip's bits from the decoder's place on, the highest first. At least 32 are always in
// `window`, and `left`, the number still to read, may run below zero.
struct Bits {
    const u32 *next, *end;
    u64 window = 0;
    int count = 0;
    long long left;

    __device__ Bits(const u32* data, const Strip& strip) : end(data + (strip.stop + 3) / 4) {
        long long first_bit = 8 * strip.start + strip.bits_read;
        next = data + first_bit / 32, left = 8 * strip.stop - first_bit / 32 * 32;
        skip(0);
        skip(first_bit % 32);
    }

    __device__ u32 peek(int length) const { return window >> (64 - length); }

    __device__ void skip(int length) {
        window <<= length, count -= length, left -= length;
        if (count > 32) return;
        if (next < end) window |= (u64)bswap32(*next++) << (32 - count);
        count += 32;
    }
};

// Group 4 (ITU-T T.6), whose names a0, a1, a2 and b1 are used here. `codes` holds the tables RUNS
// and MODES of ccitt_codes.py, which are indexed by so many bits. PASS is the pass mode's number.
constexpr int RUN_BITS = 13, MODE_BITS = 7, PASS = 7;

// Reads a run's length, with its make-up codes. It is -1 for a bad code or too long a run.
__device__ inline int run_length(Bits& bits, const u16* codes, int black, int max_length) {
    for (int total = 0; total <= max_length;) {
        int entry = codes[(black << RUN_BITS) + bits.peek(RUN_BITS)];
        if (!entry) break;
        bits.skip(entry & 15);
        total += entry >> 4;
        if (entry >> 4 < 64) return total;
    }
    return -1;
}

// The first pixel of that colour from x on, or the width.
__device__ inline int first_of(const u32* row, int width, int x, int black) {
    for (; x < width; x = (x | 31) + 1) {
        u32 word = bswap32(row[x >> 5]);
        if (u32 matches = (black ? word : ~word) & ~0u >> (x & 31))
            return min(width, (x & ~31) + leading_zeros(matches));
    }
    return width;
}

// Writes a row from left to right, a run at a time. `paint` takes it up to pixel `stop`.
struct Painter {
    u32* row;
    u32 partial_word = 0;
    int x = 0;

    __device__ void paint(int stop, int black) {
        u32 colour = black ? ~0u : 0;
        for (; x >> 5 < stop >> 5; x = (x | 31) + 1, partial_word = 0)
            row[x >> 5] = bswap32(partial_word | colour >> (x & 31));
        partial_word |= colour >> (x & 31) & ~(~0u >> (stop & 31));
        x = stop;
    }
};

// Decodes one row, and returns whether it is sound. The row above is read from its pixels, which
// cannot show an empty run. So those are given up on, except where they are usual: at the start of
// a row, and at its end.
__device__ inline bool group4_row(Bits& bits, const u16* codes, const u32* above, u32* row,
                                  int width) {
    Painter painter{row};
    for (int a0 = -1, black = 0; a0 < width; a0 = painter.x) {
        if (bits.peek(3) == 1) {
            bits.skip(3);
            int first = run_length(bits, codes, black, width);
            int second = run_length(bits, codes, !black, width);
            int a1 = painter.x + first, a2 = a1 + second;
            if (first < 0 || a1 <= a0 || second < (a1 < width) || a2 > width) return false;
            painter.paint(a1, black);
            painter.paint(a2, !black);
            continue;
        }
        int entry = codes[(2 << RUN_BITS) + bits.peek(MODE_BITS)], b1 = width;
        if (!entry) return false;
        bits.skip(entry & 63);
        if (above)
            b1 = first_of(above, width, a0 < 0 ? 0 : first_of(above, width, a0, black), !black);
        if (entry >> 6 == PASS) {
            painter.paint(above ? first_of(above, width, b1, black) : width, black);
            continue;
        }
        int a1 = b1 + (entry >> 6) - 3;
        if (a1 <= a0 || a1 > width) return false;
        painter.paint(a1, black);
        black ^= 1;
    }
    if (width & 31) row[width >> 5] = bswap32(painter.partial_word);
    return bits.left >= 0;
}

// Decodes Group 4 strips to `stored`, in rows of whole words. It pauses only between rows.
extern "C" __global__ void group4(Items items, const u32* data, long long* strips,
                                  long long pause_at, const u16* codes, u8* stored, u32* tallies) {
    EACH(i, items) {
        Strip strip = ((Strip*)strips)[i];
        if (strip.is_over) continue;
        Bits bits(data, strip);
        int width = strip.size, words = (width + 31) / 32;
        while (!strip.is_over && !strip.must_pause(pause_at)) {
            u32* row = (u32*)(stored + strip.out + strip.bytes_written);
            const u32* above = strip.bytes_written ? row - words : nullptr;
            bool is_sound = group4_row(bits, codes, above, row, width);
            strip.bits_read = 8 * (strip.stop - strip.start) - bits.left;
            strip.bytes_written += 4 * words;
            if (is_sound && strip.bytes_written < strip.rows * 4 * words) continue;
            // What follows the last row must be an end mark or filler, which both start with zeros.
            bool has_more = strip.closed && bits.left >= 16 && bits.peek(11);
            strip.finish(is_sound && !has_more, tallies);
        }
        ((Strip*)strips)[i] = strip;
    }
}

constexpr int CLEAR = 256, END = 257, FIRST = 258, ENTRIES = 5120;  // as in lzw.py

// The bits of the next LZW code, when the table has so many entries.
__device__ inline int code_width(int entries) {
    return 9 + (entries >= 1 << 9) + (entries >= 1 << 10) + (entries >= 1 << 11);
}

// Decodes one code into `out`, which has `size` bytes, and returns whether it is sound. A table
// entry is a place in the output, and runs to the first byte of the following entry's.
__device__ inline bool lzw_code(Bits& bits, Strip& strip, int* places, u8* out, int size) {
    int entries = FIRST + strip.entries, width = code_width(entries), at = strip.bytes_written;
    if (bits.left < width) return false;
    int code = bits.peek(width);
    bits.skip(width);
    strip.bits_read += width;
    if (code == CLEAR) {
        strip.entries = 0;
        return true;
    }
    if (code == END || code >= entries || entries == ENTRIES) return false;
    places[strip.entries++] = at;
    if (code < CLEAR) {
        out[strip.bytes_written++] = code;
    } else {
        int from = places[code - FIRST], length = places[code + 1 - FIRST] - from + 1;
        for (int k = 0; k < min(length, size - at); k++) out[at + k] = out[from + k];
        strip.bytes_written += length;
    }
    return true;
}

// Decodes LZW strips to `stored`. `places` is scratch for all their tables.
extern "C" __global__ void lzw(Items items, const u32* data, long long* strips, long long pause_at,
                               int* places, u8* stored, u32* tallies) {
    EACH(i, items) {
        Strip strip = ((Strip*)strips)[i];
        if (strip.is_over) continue;
        Bits bits(data, strip);
        int size = strip.rows * strip.size;
        while (!strip.is_over && !strip.must_pause(pause_at)) {
            bool is_sound = lzw_code(bits, strip, places + strip.places, stored + strip.out, size);
            if (is_sound && strip.bytes_written < size) continue;
            int next_code = bits.peek(code_width(FIRST + strip.entries));
            bool is_ended = bits.left <= 40 || next_code == CLEAR || next_code == END;
            bool has_more = strip.closed && (strip.bytes_written > size + 1 || !is_ended);
            strip.finish(is_sound && !has_more, tallies);
        }
        ((Strip*)strips)[i] = strip;
    }
}

// Decodes one packet into `out`, which has `size` bytes, and returns whether the data holds it.
__device__ inline bool packbits_packet(const u8* data, Strip& strip, u8* out, int size) {
    const u8 *packet = data + strip.start + strip.bits_read / 8, *stop = data + strip.stop;
    if (packet == stop) return false;
    int head = *packet++, at = strip.bytes_written, is_literal = head < 128;
    int length = is_literal ? head + 1 : head == 128 ? 0 : 257 - head;
    int taken = is_literal ? length : min(length, 1);
    if (packet + taken > stop) return false;
    for (int k = 0; k < min(length, size - at); k++) out[at + k] = packet[k * is_literal];
    strip.bits_read += 8 * (1 + taken), strip.bytes_written += length;
    return true;
}

// Decodes PackBits strips to `stored`.
extern "C" __global__ void packbits(Items items, const u32* data, long long* strips,
                                    long long pause_at, u8* stored, u32* tallies) {
    EACH(i, items) {
        Strip strip = ((Strip*)strips)[i];
        int size = strip.rows * strip.size;
        while (!strip.is_over && !strip.must_pause(pause_at)) {
            bool is_sound = packbits_packet((const u8*)data, strip, stored + strip.out, size);
            if (is_sound && strip.bytes_written < size) continue;
            strip.finish(is_sound && !(strip.closed && strip.bytes_written > size), tallies);
        }
        ((Strip*)strips)[i] = strip;
    }
}

// From stored values to planes of drop numbers. `drops` has 256 entries for each chunk. A thread
// makes one word of every plane, and no chunk has more than `max_words` in a plane.
extern "C" __global__ void split(Items items, const u8* stored, const long long* chunks,
                                 int max_words, const u8* drops, u32* tallies) {
    EACH(i, items) {
        int number = i / max_words, at = i % max_words;
        Chunk chunk = ((const Chunk*)chunks)[number];
        int words = (chunk.width + 31) / 32, bits = chunk.bits;
        if (at >= chunk.rows * words) continue;
        int pixels = min(32, (int)chunk.width - at % words * 32), highest = 0;
        const u8 *drop_of = drops + 256 * number,
                 *values = stored + chunk.stored + at / words * chunk.stride;
        values += at % words * 4 * bits;
        u32 planes[4] = {};
        if (bits == 1 && drop_of[0] + drop_of[1] == 1) {
            for (int k = 0; 8 * k < pixels; k++) planes[0] |= (u32)values[k] << (24 - 8 * k);
            planes[0] = (drop_of[0] ? ~planes[0] : planes[0]) & ~0u << (32 - pixels);
            highest = planes[0] != 0;
        } else {
            for (int k = 0; k < pixels; k++) {
                u32 drop =
                    drop_of[values[k * bits / 8] >> (8 - bits - k * bits % 8) & (1 << bits) - 1];
                highest = max(highest, (int)drop);
#pragma unroll
                for (int plane = 0; plane < 4; plane++)
                    planes[plane] |= (drop >> plane & 1) << (31 - k);
            }
        }
        if (highest == NO_DROP || (highest && chunk.planes > 1))
            atomicAdd(tallies + number * TALLIES + min(highest, TALLIES - 1), 1);
#pragma unroll
        for (int plane = 0; plane < 4; plane++)
            if (plane < chunk.planes)
                ((u32*)chunk.address)[plane * chunk.rows * words + at] = bswap32(planes[plane]);
    }
}
