// From packed bits to LUT means and NPacs. Each axis comes as first[outputs] and
// weights[outputs][taps]; input beyond the ends is blank.

#include "common.cuh"

constexpr int SETS = 16;           // of up to four inks
constexpr int MAX_CHANNELS = 128;  // that count_sets holds in shared memory
constexpr int BINS = 4096;         // that a block of count_primaries holds there: 32 KB
// A weight of 1 as an integer. One pixel in 2 ** 32 still has all the 24 bits of a float.
constexpr float UNIT = 1ull << 56;

// LUT means of up to four bilevel inks, in bins of 1, 2, 4 or 8 pixels across, which never straddle
// a word. A thread makes one output. It gathers 32 pixels of a bin into one word for each ink, and
// a __popc then counts where a set of inks is all present. `coefficients` is the LUT after
// contract.multilinear_coefficients, so those counts need no inclusion-exclusion.
extern "C" __global__ void count_sets(Items items, const u32* bits, int inks, int rows, int words,
                                      const float* coefficients, int channels, int x_bin_px,
                                      int y_bin_px, const int* x_first, const float* x_weights,
                                      int width, int x_taps, const int* y_first,
                                      const float* y_weights, int height, int y_taps, float* out) {
    __shared__ float table[SETS * MAX_CHANNELS];
    for (int k = threadIdx.x; k < SETS * channels; k += blockDim.x)
        table[k] = k < channels << inks ? coefficients[k] : 0.0f;
    __syncthreads();

    int batch = 32 / x_bin_px;
    EACH(pixel, items) {
        int i = pixel % width, j = pixel / width;
        float shares[SETS] = {1.0f};
        for (int ky = 0; ky < y_taps; ky++) {
            int top = (y_first[j] + ky) * y_bin_px, bottom = min(top + y_bin_px, rows);
            for (int kx = 0; kx < x_taps; kx++) {
                int x = (x_first[i] + kx) * x_bin_px;
                if (x < 0 || x >= words * 32) continue;
                float weight = y_weights[j * y_taps + ky] * x_weights[i * x_taps + kx];
                for (int y = max(top, 0); y < bottom; y += batch) {
                    int count = min(batch, bottom - y);
                    auto cell = [&](int ink) {
                        const u32* column = bits + ((long long)ink * rows + y) * words + (x >> 5);
                        u32 gathered = 0;
                        for (int r = 0; ink < inks && r < count; r++)
                            gathered = __funnelshift_l(bswap32(column[r * words]) << (x & 31),
                                                       gathered, x_bin_px);
                        return gathered;
                    };
                    u32 a = cell(0), b = cell(1), c = cell(2), d = cell(3);
#pragma unroll
                    for (int set = 1; set < SETS; set++) {
                        u32 common = (set & 1 ? a : ~0u) & (set & 2 ? b : ~0u) &
                                     (set & 4 ? c : ~0u) & (set & 8 ? d : ~0u);
                        shares[set] += weight * __popc(common);
                    }
                }
            }
        }
        for (int channel = 0; channel < channels; channel += 4) {
            float4 sum = make_float4(0.0f, 0.0f, 0.0f, 0.0f);
#pragma unroll
            for (int set = SETS - 1; set >= 0; set--) {
                const float* row = table + set * channels + channel;
                sum.x += shares[set] * row[0];
                sum.y += shares[set] * row[1];
                sum.z += shares[set] * row[2];
                sum.w += shares[set] * row[3];
            }
            *(float4*)(out + pixel * channels + channel) = sum;
        }
    }
}

// The primary of each pixel. A warp reads one word of each plane.
extern "C" __global__ void read_primaries(Items items, const u32* bits, int planes, int rows,
                                          int words, const int* plane_weights, u16* out) {
    EACH(pixel, items) {
        int primary = 0;
        for (int plane = 0; plane < planes; plane++) {
            u32 word = bswap32(bits[(long long)plane * rows * words + (pixel >> 5)]);
            primary += (word >> (31 - (pixel & 31)) & 1) * plane_weights[plane];
        }
        out[pixel] = primary;
    }
}

// The class of the 2x2 pattern at each pixel of the page, whose last row and column repeat.
extern "C" __global__ void classify_patterns(Items items, const u16* primary, int rows, int columns,
                                             int n, const u16* classes, int left, int right,
                                             int top, int bottom, u16* out) {
    EACH(pixel, items) {
        int x = pixel % columns, y = pixel / columns, pattern = 0;
        if (x >= left && x < right && y >= top && y < bottom) {
            for (int corner = 3; corner >= 0; corner--) {
                int cx = min(x + (corner & 1), right - 1), cy = min(y + (corner >> 1), bottom - 1);
                bool is_in_window = cx < columns && cy < rows;
                pattern = pattern * n + (is_in_window ? primary[(long long)cy * columns + cx] : 0);
            }
        }
        out[pixel] = classes[pattern];
    }
}

// For each pixel of the page, its primary, and then in an image for each ink that has factors, the
// row of its cross among those. Other pixels get zeros. `layout` is NeighbourFactors.layout.
extern "C" __global__ void number_crosses(Items items, const u16* primary, int rows, int columns,
                                          const int* layout, int inks, int left, int right, int top,
                                          int bottom, u16* out) {
    left = max(left, 0), right = min(right, columns), top = max(top, 0), bottom = min(bottom, rows);
    long long pixels = (long long)rows * columns;
    EACH(pixel, items) {
        int x = pixel % columns, y = pixel / columns;
        bool is_on_page = x >= left && x < right && y >= top && y < bottom;
        auto read = [&](int cx, int cy) -> int {
            return is_on_page ? primary[(long long)cy * columns + cx] : 0;
        };
        // At the page's edge, the missing neighbour is the opposite one.
        int before = x > left ? x - 1 : min(x + 1, right - 1);
        int upper = y > top ? y - 1 : min(y + 1, bottom - 1);
        int after = x + 1 < right ? x + 1 : before, lower = y + 1 < bottom ? y + 1 : upper;
        // The primaries of the cross, from which each ink takes its digit in turn.
        int centre = read(x, y), west = read(before, y), east = read(after, y);
        int north = read(x, upper), south = read(x, lower);
        long long at = pixel;
        out[at] = centre;
        for (int ink = 0; ink < inks; ink++) {
            int n = layout[3 * ink], start = layout[3 * ink + 2];
            int beside = west % n + n * (east % n + n * (north % n + n * (south % n)));
            if (start >= 0) out[at += pixels] = start + centre % n + n * beside;
            centre /= n, west /= n, east /= n, north /= n, south /= n;
        }
    }
}

// LUT means for any inks, drop sizes and taps. A thread sums one quad of one output, so
// neighbouring threads read one entry of the LUT together. `indices` may go on with `factor_count`
// images of rows of `factors`, by which each entry is multiplied. Without those, bare paper adds
// nothing and is skipped.
extern "C" __global__ void sum_entries(Items items, const u16* indices, int rows, int columns,
                                       const float* table, int channels, const float* factors,
                                       int factor_count, const int* x_first, const float* x_weights,
                                       int width, int x_taps, const int* y_first,
                                       const float* y_weights, int height, int y_taps, float* out) {
    int quads = channels / 4;
    EACH(at, items) {
        int q = at % quads, i = at / quads % width, j = at / quads / width;
        const float4* lut_quads = (const float4*)table + q;
        float4 paper = lut_quads[0], sum = paper;
        int left = x_first[i], top = y_first[j];
        for (int ky = max(0, -top); ky < min(y_taps, rows - top); ky++) {
            float4 line = make_float4(0.0f, 0.0f, 0.0f, 0.0f);
            for (int kx = max(0, -left); kx < min(x_taps, columns - left); kx++) {
                const u16* index = indices + (long long)(top + ky) * columns + left + kx;
                if (*index == 0 && factor_count == 0) continue;
                float4 entry = lut_quads[*index * quads];
                for (int k = 0; k < factor_count; k++) {
                    index += (long long)rows * columns;
                    entry = mul4(entry, load4(factors, *index * quads + q));
                }
                float weight = x_weights[i * x_taps + kx];
                line.x += weight * (entry.x - paper.x);
                line.y += weight * (entry.y - paper.y);
                line.z += weight * (entry.z - paper.z);
                line.w += weight * (entry.w - paper.w);
            }
            float weight = y_weights[j * y_taps + ky];
            sum.x += weight * line.x;
            sum.y += weight * line.y;
            sum.z += weight * line.z;
            sum.w += weight * line.w;
        }
        ((float4*)out)[at] = sum;
    }
}

// A sum of 64 bits in shared memory. There, an atomic addition of 64 bits compiles to a loop that
// spins, and one of 32 bits to one instruction. Whichever thread makes `low` overflow carries the
// 1, so the sum is exact in any order.
struct SharedSum {
    u32 low, high;

    __device__ void add(u64 amount) {
        u32 amount_low = amount, carry = atomicAdd(&low, amount_low) > ~amount_low;
        if (u32 amount_high = (amount >> 32) + carry) atomicAdd(&high, amount_high);
    }

    __device__ u64 value() const { return (u64)high << 32 | low; }
};

// A primary's share from its sum of weights. The paper's sum is that of all inked pixels, and the
// paper has what they leave.
__device__ inline float share_of(u64 sum, int primary) {
    return __saturatef(primary ? sum / UNIT : 1.0f - sum / UNIT);
}

// NPacs. Weights are added as whole multiples of 1 / UNIT, so the result does not depend on the
// order in which threads arrive. A block counts up to BINS primaries in a patch of one output's
// taps, `patch_width` x `patch_height`. If an output has a single patch, the block writes its
// shares to `out`. Otherwise it adds to `sums`, which start at zero, for shares_of_sums to finish.
extern "C" __global__ void count_primaries(Items items, const u16* indices, int rows, int columns,
                                           int primaries, const int* x_first,
                                           const float* x_weights, int width, int x_taps,
                                           const int* y_first, const float* y_weights, int height,
                                           int y_taps, int patch_width, int patch_height, u64* sums,
                                           float* out) {
    __shared__ SharedSum bins[BINS];
    int groups = (primaries + BINS - 1) / BINS;
    int patches_across = (x_taps + patch_width - 1) / patch_width;
    long long outputs = (long long)width * height;
    EACH_BY_BLOCK(item, items) {
        long long output = item / groups % outputs;
        int first = item % groups * BINS, size = min(BINS, primaries - first);
        int i = output % width, j = output / width, patch = item / groups / outputs;
        int left = patch % patches_across * patch_width;
        int top = patch / patches_across * patch_height;
        for (int bin = threadIdx.x; bin < size; bin += blockDim.x) bins[bin] = {0, 0};
        __syncthreads();

        u64 inked = 0;
        int across = min(patch_width, x_taps - left), down = min(patch_height, y_taps - top);
        for (int k = threadIdx.x; k < across * down; k += blockDim.x) {
            int kx = left + k % across, ky = top + k / across;
            int x = x_first[i] + kx, y = y_first[j] + ky;
            if (x < 0 || x >= columns || y < 0 || y >= rows) continue;
            int index = indices[(long long)y * columns + x];
            if (index == 0) continue;
            u64 weight = x_weights[i * x_taps + kx] * y_weights[j * y_taps + ky] * UNIT + 0.5f;
            inked += weight;
            if (index >= first && index < first + size) bins[index - first].add(weight);
        }
        if (first == 0 && inked) bins[0].add(inked);
        __syncthreads();

        for (int bin = threadIdx.x; bin < size; bin += blockDim.x) {
            long long at = output * primaries + first + bin;
            u64 sum = bins[bin].value();
            if (!sums) out[at] = share_of(sum, first + bin);
            else if (sum) atomicAdd(sums + at, sum);  // one instruction, in global memory
        }
    }
}

// NPacs from the sums of count_primaries. A thread takes one share.
extern "C" __global__ void shares_of_sums(Items items, const u64* sums, int primaries, float* out) {
    EACH(at, items) out[at] = share_of(sums[at], at % primaries);
}
