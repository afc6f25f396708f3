// The length of the dots' edges, and what it does to a tint.

#include "common.cuh"

constexpr float COVERAGE_EPS = 1e-4f;  // as in contract.py
constexpr int INKS = 12;       // at most

// A thread sums the blocks of 8 x 8 pixels under one output, for one plane.
extern "C" __global__ void measure_perimeter(const u8* bits, int planes, int rows, int bytes,
                                   float across, float down, float diagonal,
                                   int left, int right, int top, int bottom,
                                   const int* x_first, const float* x_weights, int width, int x_taps,
                                   const int* y_first, const float* y_weights, int height, int y_taps,
                                   int channels, float* areas, float* lengths) {
    EACH(at, (long long)width * height * channels) {
        int i = at % width, j = at / width % height, plane = at / width / height;
        float area = 0.0f, length = 0.0f;
        for (int k = 0; plane < planes && k < x_taps * y_taps; k++) {
            int x = x_first[i] + k % x_taps, first = 8 * (y_first[j] + k / x_taps);
            if (x < 0 || x >= bytes || first < 0) continue;
            // A byte's pixels, and then the first of the next byte.
            auto nine = [&](int y) -> u32 {
                if (y >= rows) return 0;
                const u8* own = bits + ((long long)plane * rows + y) * bytes + x;
                return own[0] << 1 | (x + 1 < bytes ? own[1] >> 7 : 0);
            };
            u32 mask = 255 >> min(max(left - 8 * x, 0), 8) & 0xFF00 >> min(max(right - 8 * x, 0), 8);
            u32 upper = nine(first);
            int pixels = 0, sideways = 0, downwards = 0, aslant = 0;
            for (int y = first; y < first + 8; y++) {
                u32 lower = nine(y + 1), measured = y >= top && y < bottom ? mask : 0;
                pixels += __popc(upper >> 1);
                sideways += __popc((upper >> 1 ^ upper) & measured);
                downwards += __popc((upper ^ lower) >> 1 & measured);
                aslant += __popc((upper >> 1 ^ lower) & measured) + __popc((upper ^ lower >> 1) & measured);
                upper = lower;
            }
            float weight = x_weights[i * x_taps + k % x_taps] * y_weights[j * y_taps + k / x_taps];
            area += weight * pixels;
            length += weight * (across * sideways + down * downwards + diagonal * aslant);
        }
        long long own = ((long long)j * width + i) * channels + plane;
        areas[own] = area, lengths[own] = length;
    }
}

extern "C" __global__ void look_up_dot_gain(const float* areas, const float* lengths, long long values,
                                 int channels, const float* bounds, int bound_nodes,
                                 const float* changes, int inks, int nodes, int rows,
                                 float* steps) {
    EACH(at, values) {
        int ink = at % channels;
        if (ink >= inks) {
            steps[at] = 0.0f;
            continue;
        }
        float along, area = __saturatef(areas[at]), length = lengths[at];
        const float* ends = bounds + 2 * (int)(area * (bound_nodes - 1) + 0.5f);
        float usual = fminf(fmaxf(length, ends[0]), ends[1]);
        int row = locate(0.5f + 0.5f * (length - usual) / (length + usual + EPS), rows, along);
        const float* low = changes + (ink * nodes + (int)(area * (nodes - 1) + 0.5f)) * rows + row;
        steps[at] = low[0] + along * (low[1] - low[0]);
    }
}

// A thread takes four channels of one pixel. A `width` of 0 means that there are no rates.
extern "C" __global__ void apply_dot_gain(const float* means, long long pixels, int channels,
                                  int wavelengths, const float* steps,
                                  int width, const int* spans, const float* sets, int set_count,
                                  const float* curves, int inks, int nodes,
                                  float* out) {
    int quads = channels / 4;
    EACH(at, pixels * quads) {
        long long pixel = at / quads;
        int q = at % quads, absent = 0, old_cell = 0, new_cell = 0, stride = set_count;
        float before[INKS], after[INKS];
        bool changed = false;
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            float own = ink < inks ? __saturatef(means[pixel * channels + wavelengths + ink]) : 0.0f;
            before[ink] = after[ink] = own;
            absent |= (own == 0.0f) << ink;
            if (own <= COVERAGE_EPS || own >= 1.0f - COVERAGE_EPS) continue;
            float step, along;
            if (width) {
                step = steps[pixel * width + ink] * own * (1.0f - own);
            } else {
                const float* low = curves + ink * nodes + locate(own, nodes, along);
                step = low[0] + along * (low[1] - low[0]);
            }
            after[ink] += step;
            changed |= step != 0.0f;
        }
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            if (ink >= inks || spans[ink] == 1) continue;
            old_cell += stride * locate(before[ink], spans[ink] + 1, before[ink]);
            new_cell += stride * locate(after[ink], spans[ink] + 1, after[ink]);
            stride *= spans[ink];
        }
        float4 was = filled(EPS), is = was;
        for (int set = 0; changed && set < 1 << inks; set++) {
            if (set & absent) continue;
            float old_share = 1.0f, new_share = 1.0f;
#pragma unroll
            for (int ink = 0; ink < INKS; ink++)
                if (set >> ink & 1) old_share *= before[ink], new_share *= after[ink];
            was = plus(was, quad(sets, (old_cell + set) * quads + q), old_share);
            is = plus(is, quad(sets, (new_cell + set) * quads + q), new_share);
        }
        float4 ratio = make_float4(is.x / was.x, is.y / was.y, is.z / was.z, is.w / was.w);
        ((float4*)out)[at] = times(quad(means, at), ratio);
    }
}
