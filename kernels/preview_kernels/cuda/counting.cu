// From packed bits to means of table rows, and to histograms.
// Each axis comes as first[outputs] and weights[outputs][taps]; input beyond the ends is blank.

#include "common.cuh"

constexpr int SETS = 16;            // of up to four inks
constexpr int MOST_CHANNELS = 128;  // that count_sets holds in shared memory
constexpr int BINS = 4096;          // that one block of histogram holds there
constexpr float UNIT = 1099511627776.0f;  // 2 ** 40

// Up to four bilevel inks, in cells of 1, 2, 4 or 8 pixels across, which never straddle a word.
// A thread makes one output. It gathers 32 pixels of a cell into one word an ink, and a __popc
// then counts where a set of inks is all present. multilinear_coefficients has inclusion-exclusion folded in.
extern "C" __global__ void count_sets(const u32* bits, int inks, int rows, int words,
                                      const float* multilinear_coefficients, int channels, int x_grain, int y_grain,
                                      const int* x_first, const float* x_weights, int width, int x_taps,
                                      const int* y_first, const float* y_weights, int height, int y_taps,
                                      float* out) {
    __shared__ float table[SETS * MOST_CHANNELS];
    for (int k = threadIdx.x; k < SETS * channels; k += blockDim.x)
        table[k] = k < channels << inks ? multilinear_coefficients[k] : 0.0f;
    __syncthreads();

    int batch = 32 / x_grain;
    EACH(pixel, (long long)width * height) {
        int i = pixel % width, j = pixel / width;
        float shares[SETS] = {1.0f};
        for (int ky = 0; ky < y_taps; ky++) {
            int top = (y_first[j] + ky) * y_grain, bottom = min(top + y_grain, rows);
            for (int kx = 0; kx < x_taps; kx++) {
                int x = (x_first[i] + kx) * x_grain;
                if (x < 0 || x >= words * 32) continue;
                float weight = y_weights[j * y_taps + ky] * x_weights[i * x_taps + kx];
                for (int y = max(top, 0); y < bottom; y += batch) {
                    int count = min(batch, bottom - y);
                    auto cell = [&](int ink) {
                        const u32* column = bits + ((long long)ink * rows + y) * words + (x >> 5);
                        u32 gathered = 0;
                        for (int r = 0; ink < inks && r < count; r++)
                            gathered = __funnelshift_l(swapped(column[r * words]) << (x & 31), gathered, x_grain);
                        return gathered;
                    };
                    u32 a = cell(0), b = cell(1), c = cell(2), d = cell(3);
#pragma unroll
                    for (int set = 1; set < SETS; set++) {
                        u32 common = (set & 1 ? a : ~0u) & (set & 2 ? b : ~0u) & (set & 4 ? c : ~0u) & (set & 8 ? d : ~0u);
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
extern "C" __global__ void primaries(const u32* bits, int planes, int rows, int words,
                                     const int* places, u16* out) {
    EACH(pixel, (long long)rows * words * 32) {
        int primary = 0;
        for (int plane = 0; plane < planes; plane++) {
            u32 word = swapped(bits[(long long)plane * rows * words + (pixel >> 5)]);
            primary += (word >> (31 - (pixel & 31)) & 1) * places[plane];
        }
        out[pixel] = primary;
    }
}

// The class of the 2x2 pattern at each pixel of the page, whose last row and column repeat.
extern "C" __global__ void patterns(const u16* primary, int rows, int columns, int n,
                                    const u16* classes, int left, int right, int top, int bottom,
                                    u16* out) {
    EACH(pixel, (long long)rows * columns) {
        int x = pixel % columns, y = pixel / columns, pattern = 0;
        if (x >= left && x < right && y >= top && y < bottom) {
            for (int corner = 3; corner >= 0; corner--) {
                int cx = min(x + (corner & 1), right - 1), cy = min(y + (corner >> 1), bottom - 1);
                bool held = cx < columns && cy < rows;
                pattern = pattern * n + (held ? primary[(long long)cy * columns + cx] : 0);
            }
        }
        out[pixel] = classes[pattern];
    }
}

// Any inks, drop sizes and taps. A thread sums four channels of one output, so neighbouring
// threads read one row of the table together. Bare paper adds nothing and is skipped.
extern "C" __global__ void sum_rows(const u16* used, int rows, int columns, const float* table,
                                    int channels,
                                    const int* x_first, const float* x_weights, int width, int x_taps,
                                    const int* y_first, const float* y_weights, int height, int y_taps,
                                    float* out) {
    int quads = channels / 4;
    EACH(at, (long long)width * height * quads) {
        int quad = at % quads, i = at / quads % width, j = at / quads / width;
        const float4* own = (const float4*)table + quad;
        float4 paper = own[0], sum = paper;
        int left = x_first[i], top = y_first[j];
        for (int ky = max(0, -top); ky < min(y_taps, rows - top); ky++) {
            float4 line = make_float4(0.0f, 0.0f, 0.0f, 0.0f);
            for (int kx = max(0, -left); kx < min(x_taps, columns - left); kx++) {
                int row = used[(long long)(top + ky) * columns + left + kx];
                if (row == 0) continue;
                float4 value = own[row * quads];
                float weight = x_weights[i * x_taps + kx];
                line.x += weight * (value.x - paper.x);
                line.y += weight * (value.y - paper.y);
                line.z += weight * (value.z - paper.z);
                line.w += weight * (value.w - paper.w);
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

// A block fills up to BINS bins of one output. Weights are added as whole multiples of 1 / UNIT,
// so the result does not depend on the order in which threads arrive.
extern "C" __global__ void count_primaries(const u16* used, int rows, int columns, int count,
                                     const int* x_first, const float* x_weights, int width, int x_taps,
                                     const int* y_first, const float* y_weights, int height, int y_taps,
                                     float* out) {
    __shared__ u64 bins[BINS];
    int parts = (count + BINS - 1) / BINS;
    for (long long work = blockIdx.x; work < (long long)width * height * parts; work += gridDim.x) {
        int first = work % parts * BINS, size = min(BINS, count - first);
        int i = work / parts % width, j = work / parts / width;
        for (int bin = threadIdx.x; bin < size; bin += blockDim.x) bins[bin] = 0;
        __syncthreads();

        u64 inked = 0;
        for (int k = threadIdx.x; k < x_taps * y_taps; k += blockDim.x) {
            int x = x_first[i] + k % x_taps, y = y_first[j] + k / x_taps;
            if (x < 0 || x >= columns || y < 0 || y >= rows) continue;
            int row = used[(long long)y * columns + x];
            if (row == 0) continue;
            u64 weight = x_weights[i * x_taps + k % x_taps] * y_weights[j * y_taps + k / x_taps] * UNIT + 0.5f;
            inked += weight;
            if (row >= first && row < first + size) atomicAdd(&bins[row - first], weight);
        }
        if (first == 0) atomicAdd(&bins[0], inked);  // the paper has all that is left
        __syncthreads();

        for (int bin = threadIdx.x; bin < size; bin += blockDim.x) {
            float share = bins[bin] / UNIT;
            out[work / parts * count + first + bin] = __saturatef(first + bin ? share : 1.0f - share);
        }
    }
}
