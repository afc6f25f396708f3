// Packed bits: packing them, cutting windows, comparing plates, and stamping dots on the fine grid.
// The leftmost pixel is the highest bit of the first byte, and rows are whole 32-bit words.

#include "common.cuh"

// Word `at` of a row of `words`, leftmost pixel highest, or blank outside the row.
__device__ inline u32 word_or_blank(const u32* row, int at, int words) {
    return at >= 0 && at < words ? bswap32(row[at]) : 0;
}

// A mask of a word's pixels from `first` on, which may lie before or after the word.
__device__ inline u32 from_pixel(int first) {
    return first <= 0 ? ~0u : first >= 32 ? 0u : ~0u >> first;
}

// From drop numbers (rows, width) to planes (planes, rows, bytes). A thread makes one byte of every
// plane, and keeps those of up to four planes in one word.
extern "C" __global__ void pack_drops(Items items, const u8* drops, int rows, int width, int planes,
                                      int bytes, u8* out) {
    EACH(i, items) {
        const u8* row = drops + i / bytes * width;
        int left = i % bytes * 8;
        u32 by_plane = 0;
        for (int k = 0; k < 8 && left + k < width; k++) {
            u32 drop = row[left + k];
            by_plane |= ((drop & 1) | (drop & 2) << 7 | (drop & 4) << 14 | (drop & 8) << 21)
                        << (7 - k);
        }
        for (int plane = 0; plane < planes; plane++)
            out[plane * (long long)rows * bytes + i] = by_plane >> 8 * plane;
    }
}

// One plane of a WindowPiece. A line is a row of the window, numbered through all its planes.
struct Part {
    long long first_line, lines;
    long long address, words;  // of the source's first row, and the length of a row
    long long left;            // pixel x of the window is pixel x + left of the source
    long long start, stop;     // the pixels of a line that are filled
};

// Fills a window (lines, words). A block makes one line, and finds its part by bisection. The parts
// are in order, and the first starts at line 0.
extern "C" __global__ void cut_window(Items items, const long long* parts, int count, int words,
                                      u32* out) {
    const Part* sorted = (const Part*)parts;
    EACH_BY_BLOCK(line, items) {
        int low = 0;
        for (int high = count; high - low > 1;) {
            int middle = (low + high) / 2;
            if (sorted[middle].first_line <= line) low = middle;
            else high = middle;
        }
        Part part = sorted[low];
        int row = line - part.first_line, left = part.left,
            source_words = row < part.lines ? part.words : 0;
        const u32* source = (const u32*)part.address + row * part.words;
        for (int word = threadIdx.x; word < words; word += blockDim.x) {
            int x = word * 32, at = (x + left) >> 5;
            u32 bits = __funnelshift_l(word_or_blank(source, at + 1, source_words),
                                       word_or_blank(source, at, source_words), left & 31);
            bits &= from_pixel(part.start - x) & ~from_pixel(part.stop - x);
            out[line * words + word] = bswap32(bits);
        }
    }
}

// Compares two plates (planes, rows, bytes). A thread takes one cell of `across` x `down` pixels.
// `out` is as reference/plate_checks.py describes.
extern "C" __global__ void count_differences(Items items, const u8* new_bits, const u8* old_bits,
                                             int planes, int rows, int bytes, int across, int down,
                                             int columns, int* out) {
    long long cells = (long long)(rows / down) * columns;
    EACH(cell, items) {
        int pixels = 0, gained = 0, left = across, top = down, right = 0, bottom = 0;
        for (int y = 0; y < down; y++) {
            for (int x = 0; x < across; x += 8) {
                long long at =
                    (cell / columns * down + y) * bytes + (cell % columns * across + x) / 8;
                u32 unlike = 0;
                for (int plane = 0; plane < planes; plane++, at += (long long)rows * bytes) {
                    unlike |= new_bits[at] ^ old_bits[at];
                    gained += (__popc(new_bits[at]) - __popc(old_bits[at])) * (1 << plane);
                }
                if (!unlike) continue;
                pixels += __popc(unlike);
                left = min(left, x + leading_zeros(unlike) - 24), top = min(top, y);
                right = max(right, x + leading_zeros(unlike & -unlike) - 23), bottom = y + 1;
            }
        }
        out[cell] = pixels, out[cells + cell] = gained;
        out[2 * cells + cell] = pixels ? left : 0, out[3 * cells + cell] = pixels ? top : 0;
        out[4 * cells + cell] = pixels ? right : across;
        out[5 * cells + cell] = pixels ? bottom : down;
    }
}

// Makes the fine grid (inks, 8 * rows, 8 * bytes). A thread gathers the 8 x 8 samples of one pixel
// from the `side` x `side` dots around it. `words` is as in DotStamps.
extern "C" __global__ void stamp_dots(Items items, const u8* bits, int rows, int bytes,
                                      const u64* words, int side, u8* out) {
    int width = bytes * 8, reach = side / 2;
    EACH(i, items) {
        int x = i % width, y = i / width % rows, ink = i / width / rows;
        u64 samples = 0;
        for (int j = 0; j < side; j++) {
            int dot_y = y + reach - j;
            if (dot_y < 0 || dot_y >= rows) continue;
            const u8* line = bits + ((long long)ink * rows + dot_y) * bytes;
            for (int k = 0; k < side; k++) {
                int dot_x = x + reach - k;
                if (dot_x >= 0 && dot_x < width && (line[dot_x >> 3] << (dot_x & 7) & 128))
                    samples |= words[((ink * 2 + (dot_y & 1)) * side + j) * side + k];
            }
        }
        for (int row = 0; row < 8; row++)
            out[(((long long)ink * rows + y) * 8 + row) * width + x] = samples >> 8 * row;
    }
}

// Blurs the fine grid into planes of thickness (inks * planes, rows, bytes). A thread takes one
// byte, and rounds its eight samples to `levels` thicknesses. The weights of each axis sum to 1 <<
// 10, hence the shift by 20.
extern "C" __global__ void blur_dots(Items items, const u8* inked, int rows, int bytes,
                                     const int* across, int x_taps, const int* down, int y_taps,
                                     int levels, int planes, u8* out) {
    EACH(i, items) {
        int byte = i % bytes, y = i / bytes % rows, ink = i / bytes / rows;
        int sums[8] = {};
        for (int k = 0; k < x_taps + 7; k++) {
            int x = byte * 8 - x_taps / 2 + k, column = 0;
            if (x < 0 || x >= bytes * 8) continue;
            for (int j = max(0, y_taps / 2 - y); j < min(y_taps, rows + y_taps / 2 - y); j++) {
                u8 eight = inked[((long long)ink * rows + y - y_taps / 2 + j) * bytes + (x >> 3)];
                column += (eight >> (7 - (x & 7)) & 1) * down[j];
            }
#pragma unroll
            for (int sample = 0; sample < 8; sample++)
                if (k >= sample && k - sample < x_taps) sums[sample] += column * across[k - sample];
        }
        for (int plane = 0; plane < planes; plane++) {
            u32 eight = 0;
#pragma unroll
            for (int sample = 0; sample < 8; sample++)
                eight =
                    eight << 1 | ((sums[sample] * (levels - 1) + (1 << 19)) >> (20 + plane) & 1);
            out[(((long long)ink * planes + plane) * rows + y) * bytes + byte] = eight;
        }
    }
}
