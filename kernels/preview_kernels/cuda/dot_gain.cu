// The dots' perimeter, and the dot gain that follows from it. contract.Kernels has the equations.

#include "common.cuh"

constexpr float COVERAGE_EPS = 1e-4f;  // as in contract.py
constexpr int INKS = 12;               // at most, as in preview/limits.py

// Each cell's coverage and perimeter. A thread sums the blocks of 8 x 8 pixels under one output,
// for one plane. An XOR with the neighbours and a __popc count a byte's crossings.
extern "C" __global__ void measure_perimeter(Items items, const u8* bits, int planes, int rows,
                                             int bytes, float across, float down, float corner,
                                             int lag_x, int lag_y, int left, int right, int top,
                                             int bottom, const int* x_first, const float* x_weights,
                                             int width, int x_taps, const int* y_first,
                                             const float* y_weights, int height, int y_taps,
                                             int channels, float* coverages, float* perimeters) {
    EACH(at, items) {
        int i = at % width, j = at / width % height, plane = at / width / height;
        float area = 0.0f, perimeter = 0.0f;
        for (int k = 0; plane < planes && k < x_taps * y_taps; k++) {
            int x = x_first[i] + k % x_taps, first = 8 * (y_first[j] + k / x_taps);
            if (x < 0 || x >= bytes || first < 0) continue;
            // The eight pixels of row y that lie `shift` to the right of the byte's own.
            auto moved = [&](int shift, int y) -> u32 {
                if (y >= rows) return 0;
                const u8* byte = bits + ((long long)plane * rows + y) * bytes + x;
                return (byte[0] << 8 | (x + 1 < bytes ? byte[1] : 0)) >> (8 - shift) & 255;
            };
            u32 mask =
                255 >> min(max(left - 8 * x, 0), 8) & 0xFF00 >> min(max(right - 8 * x, 0), 8);
            int pixels = 0, sideways = 0, downwards = 0, corners = 0;
            for (int y = first; y < first + 8; y++) {
                u32 here = moved(0, y), measured = y >= top && y < bottom ? mask : 0;
                u32 odd = here ^ moved(lag_x, y) ^ moved(0, y + lag_y) ^ moved(lag_x, y + lag_y);
                pixels += __popc(here);
                sideways += __popc((here ^ moved(1, y)) & measured);
                downwards += __popc((here ^ moved(0, y + 1)) & measured);
                corners += __popc(odd & measured);
            }
            float weight = x_weights[i * x_taps + k % x_taps] * y_weights[j * y_taps + k / x_taps];
            area += weight * pixels;
            perimeter += weight * (across * sideways + down * downwards - corner * corners);
        }
        long long out_at = ((long long)j * width + i) * channels + plane;
        coverages[out_at] = area, perimeters[out_at] = perimeter;
    }
}

// Each ink's rate, from its coverage and relative perimeter. A thread takes one value.
extern "C" __global__ void look_up_dot_gain(Items items, const float* coverages,
                                            const float* perimeters, int channels,
                                            const float* bounds, int bound_nodes,
                                            const float* rate_table, int inks, int coverage_nodes,
                                            int perimeter_nodes, float* rates) {
    EACH(at, items) {
        int ink = at % channels;
        if (ink >= inks) {
            rates[at] = 0.0f;
            continue;
        }
        float fraction, coverage = __saturatef(coverages[at]), perimeter = perimeters[at];
        const float* ends = bounds + 2 * (int)(coverage * (bound_nodes - 1) + 0.5f);
        float usual = fminf(fmaxf(perimeter, ends[0]), ends[1]);
        int node = locate(0.5f + 0.5f * (perimeter - usual) / (perimeter + usual + EPS),
                          perimeter_nodes, fraction);
        const float* low = rate_table +
                           (ink * coverage_nodes + (int)(coverage * (coverage_nodes - 1) + 0.5f)) *
                               perimeter_nodes +
                           node;
        rates[at] = low[0] + fraction * (low[1] - low[0]);
    }
}

// out = means * D(c + gain) / D(c), for the Demichel means D. A thread takes one quad. If
// `rate_channels` is 0, the gains come from the curves. `intervals` is each ink's levels less one.
// The loops over INKS are unrolled so that the coverages stay in registers.
extern "C" __global__ void apply_dot_gain(Items items, const float* means, int channels,
                                          int wavelengths, const float* rates, int rate_channels,
                                          const int* intervals, const float* coefficients,
                                          int set_count, const float* curves, int inks, int nodes,
                                          float* out) {
    int quads = channels / 4;
    EACH(at, items) {
        long long pixel = at / quads;
        int q = at % quads, absent = 0, old_cell = 0, new_cell = 0, stride = set_count;
        float before[INKS], after[INKS];
        bool changed = false;
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            float coverage =
                ink < inks ? __saturatef(means[pixel * channels + wavelengths + ink]) : 0.0f;
            before[ink] = after[ink] = coverage;
            absent |= (coverage == 0.0f) << ink;
            bool is_solid = coverage >= 1.0f - COVERAGE_EPS;
            if (coverage <= COVERAGE_EPS || (is_solid && rate_channels)) continue;
            float gain, fraction;
            if (rate_channels) {
                gain = rates[pixel * rate_channels + ink] * coverage * (1.0f - coverage);
            } else {
                const float* low = curves + ink * nodes + locate(coverage, nodes, fraction);
                gain = low[0] + fraction * (low[1] - low[0]);
            }
            after[ink] += gain;
            changed |= gain != 0.0f;
        }
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            if (ink >= inks || intervals[ink] == 1) continue;
            old_cell += stride * locate(before[ink], intervals[ink] + 1, before[ink]);
            new_cell += stride * locate(after[ink], intervals[ink] + 1, after[ink]);
            stride *= intervals[ink];
        }
        float4 old_mean = splat4(EPS), new_mean = old_mean;
        for (int set = 0; changed && set < 1 << inks; set++) {
            if (set & absent) continue;
            float old_share = 1.0f, new_share = 1.0f;
#pragma unroll
            for (int ink = 0; ink < INKS; ink++)
                if (set >> ink & 1) old_share *= before[ink], new_share *= after[ink];
            old_mean =
                add_scaled4(old_mean, load4(coefficients, (old_cell + set) * quads + q), old_share);
            new_mean =
                add_scaled4(new_mean, load4(coefficients, (new_cell + set) * quads + q), new_share);
        }
        float4 ratio = make_float4(new_mean.x / old_mean.x, new_mean.y / old_mean.y,
                                   new_mean.z / old_mean.z, new_mean.w / old_mean.w);
        ((float4*)out)[at] = mul4(load4(means, at), ratio);
    }
}
