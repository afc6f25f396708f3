// Light that spreads in the paper. A thread takes one cell, whose four channels are a float4.

#include "common.cuh"

// As in contract.py.
constexpr float DEEPEST_RIM = 0.4f, LEAST_LIGHT = 0.1f, SCREEN_FROM = 1.4f, FLAT = 1e-5f;

__device__ inline float variance(float4 roots) {
    return fmaxf(roots.w - (roots.x * roots.x + roots.y * roots.y + roots.z * roots.z), 0.0f);
}

extern "C" __global__ void scatter(const float* roots, const float* spread, long long cells,
                                   float* light, float* rim) {
    EACH(at, cells) {
        float4 around = quad(spread, at), own = times(quad(roots, at), around);
        own.w = variance(around);
        ((float4*)light)[at] = own;
        ((float4*)rim)[at] = times(own, filled(own.w));
    }
}

extern "C" __global__ void balance(const float* tone, const float* roots, const float* light,
                                   const float* rim, long long cells, float lone, float* gain,
                                   float* rim_gain) {
    EACH(at, 4 * cells) {
        float near = light[at | 3], most = DEEPEST_RIM * near / (rim[at | 3] + FLAT * FLAT);
        float depth = (light[at] - tone[at]) / (rim[at] + FLAT * light[at] + TINY);
        depth = fminf(fmaxf(depth, -most), most);
        float share = (near + FLAT) / (variance(quad(roots, at / 4)) + FLAT);
        float screen = __saturatef((share / lone - 1.0f) / (SCREEN_FROM - 1.0f));
        float rest = tone[at] / fmaxf(light[at] - depth * rim[at], LEAST_LIGHT * light[at] + TINY);
        gain[at] = at % 4 == 3 ? 0.0f : 1.0f + screen * (rest - 1.0f);
        rim_gain[at] = gain[at] * depth;
    }
}

// `start` is the cell of `spread` that lies under the first result.
extern "C" __global__ void illuminate(const float* gain, const float* rim_gain, long long cells,
                                      int columns, const float* spread, long long start,
                                      int spread_columns, float* out) {
    EACH(at, cells) {
        float4 around = quad(spread, start + at / columns * spread_columns + at % columns);
        float4 own = quad(gain, at), share = plus(own, quad(rim_gain, at), -variance(around));
        ((float4*)out)[at] = times(around, at_least(share, times(own, filled(LEAST_LIGHT))));
    }
}

extern "C" __global__ void multiply(const float* image, long long cells, int columns,
                                    const float* other, long long start, int other_columns,
                                    float* out) {
    EACH(at, cells) {
        float4 beside = quad(other, start + at / columns * other_columns + at % columns);
        ((float4*)out)[at] = times(quad(image, at), beside);
    }
}
