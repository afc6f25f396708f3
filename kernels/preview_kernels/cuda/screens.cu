// The length of the dots' edges, and what it does to a tint.

#include "common.cuh"

constexpr float ENDS = 1e-4f;  // as in contract.py
constexpr int INKS = 12;       // at most

// A thread sums the blocks of 8 x 8 pixels under one output, for one plane.
extern "C" __global__ void outline(const u8* bits, int planes, int rows, int bytes,
                                   float across, float down, float diagonal,
                                   int left, int right, int top, int bottom,
                                   const int* x_first, const float* x_weights, int width, int x_taps,
                                   const int* y_first, const float* y_weights, int height, int y_taps,
                                   int channels, float* out) {
    EACH(at, (long long)width * height * planes) {
        int i = at % width, j = at / width % height, plane = at / width / height;
        float area = 0.0f, length = 0.0f;
        for (int k = 0; k < x_taps * y_taps; k++) {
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
        float* own = out + ((long long)j * width + i) * channels + 2 * plane;
        own[0] = area, own[1] = length;
    }
}

extern "C" __global__ void fineness(const float* outlines, long long pixels, int channels,
                                    const float* bounds, int inks, int nodes, int width, float* out) {
    EACH(at, pixels * inks) {
        int ink = at % inks;
        const float* own = outlines + at / inks * channels + 2 * ink;
        float along;
        const float* ends = bounds + 2 * (ink * nodes + locate(own[0], nodes, along));
        float least = ends[0] + along * (ends[2] - ends[0]), most = ends[1] + along * (ends[3] - ends[1]);
        float usual = fminf(fmaxf(own[1], least), most);
        out[at / inks * width + ink] = (own[1] - usual) / (own[1] + usual + TINY);
    }
}

// A thread takes four channels of one pixel. A `width` of 0 means that there is no fineness.
extern "C" __global__ void retint(const float* means, long long pixels, int channels,
                                  int wavelengths, const float* fineness, int width,
                                  const int* spans, const float* sets, int set_count,
                                  const float* changes, int inks, int rows, int nodes,
                                  const float* hues, float* out) {
    int quads = channels / 4;
    EACH(at, pixels * quads) {
        int q = at % quads, absent = 0, old_cell = 0, new_cell = 0, stride = set_count;
        float before[INKS], after[INKS];
        float4 rise = filled(1.0f);
        bool changed = false;
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            float own = ink < inks ? __saturatef(means[at / quads * channels + wavelengths + ink]) : 0.0f;
            float fine = ink >= inks ? 0.0f : width ? fineness[at / quads * width + ink] : -1.0f, down, along;
            before[ink] = after[ink] = own;
            absent |= (own == 0.0f) << ink;
            if (fine == 0.0f || own <= ENDS || own >= 1.0f - ENDS) continue;
            int row = ink * rows + locate(0.5f * (fine + 1.0f), rows, down);
            const float* upper = changes + 2 * (row * nodes + locate(own, nodes, along));
            auto change = [&](const float* value) {
                float low = value[0] + down * (value[2 * nodes] - value[0]);
                return low + along * (value[2] + down * (value[2 * nodes + 2] - value[2]) - low);
            };
            after[ink] += change(upper);
            if (width) rise = plus(rise, quad(hues, ink * quads + q), change(upper + 1));
            changed = true;
        }
#pragma unroll
        for (int ink = 0; ink < INKS; ink++) {
            if (ink >= inks || spans[ink] == 1) continue;
            old_cell += stride * locate(before[ink], spans[ink] + 1, before[ink]);
            new_cell += stride * locate(after[ink], spans[ink] + 1, after[ink]);
            stride *= spans[ink];
        }
        float4 was = filled(TINY), is = was;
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
        ((float4*)out)[at] = times(times(quad(means, at), rise), ratio);
    }
}
