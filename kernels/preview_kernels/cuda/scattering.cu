// Light that spreads in the paper. A thread takes one cell, whose four channels are a float4.

#include "common.cuh"

// As in contract.py.
constexpr float EDGE_GAIN_LIMIT = 0.4f, MIN_EDGE_LIGHT = 0.1f, SCREEN_VARIANCE_RATIO = 1.4f, VARIANCE_EPS = 1e-5f;

__device__ inline float variance(float4 roots) {
    return fmaxf(roots.w - (roots.x * roots.x + roots.y * roots.y + roots.z * roots.z), 0.0f);
}

extern "C" __global__ void scatter_light(const float* roots, const float* spread, long long cells,
                                   float* light, float* rim) {
    EACH(at, cells) {
        float4 around = quad(spread, at), own = times(quad(roots, at), around);
        own.w = variance(around);
        ((float4*)light)[at] = own;
        ((float4*)rim)[at] = times(own, filled(own.w));
    }
}

extern "C" __global__ void solve_edge_gain(const float* tone, const float* roots, const float* light,
                                   const float* rim, long long cells, float edge_variance_ratio, float* gain,
                                   float* rim_gain) {
    EACH(at, 4 * cells) {
        float near = light[at | 3], most = EDGE_GAIN_LIMIT * near / (rim[at | 3] + VARIANCE_EPS * VARIANCE_EPS);
        float depth = (light[at] - tone[at]) / (rim[at] + VARIANCE_EPS * light[at] + EPS);
        depth = fminf(fmaxf(depth, -most), most);
        float share = (near + VARIANCE_EPS) / (variance(quad(roots, at / 4)) + VARIANCE_EPS);
        float screen = __saturatef((share / edge_variance_ratio - 1.0f) / (SCREEN_VARIANCE_RATIO - 1.0f));
        float rest = tone[at] / fmaxf(light[at] - depth * rim[at], MIN_EDGE_LIGHT * light[at] + EPS);
        gain[at] = at % 4 == 3 ? 0.0f : 1.0f + screen * (rest - 1.0f);
        rim_gain[at] = gain[at] * depth;
    }
}

// `start` is the cell of `spread` that lies under the first result.
extern "C" __global__ void apply_edge_gain(const float* gain, const float* rim_gain, long long cells,
                                      int columns, const float* spread, long long start,
                                      int spread_columns, float* out) {
    EACH(at, cells) {
        float4 around = quad(spread, start + at / columns * spread_columns + at % columns);
        float4 own = quad(gain, at), share = plus(own, quad(rim_gain, at), -variance(around));
        ((float4*)out)[at] = times(around, at_least(share, times(own, filled(MIN_EDGE_LIGHT))));
    }
}

extern "C" __global__ void multiply_images(const float* image, long long cells, int columns,
                                    const float* other, long long start, int other_columns,
                                    float* out) {
    EACH(at, cells) {
        float4 beside = quad(other, start + at / columns * other_columns + at % columns);
        ((float4*)out)[at] = times(quad(image, at), beside);
    }
}
