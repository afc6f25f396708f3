// The close-up model, which reference/scattering.py derives and gives the symbols of. Images are
// (rows, columns, 4), and a thread takes one cell as a quad unless it says otherwise.

#include "common.cuh"

// As in contract.py.
constexpr float EDGE_GAIN_LIMIT = 0.4f, MIN_EDGE_LIGHT = 0.1f, SCREEN_VARIANCE_RATIO = 1.4f,
                VARIANCE_EPS = 1e-5f;

// v, from means of t for X, Y and Z and of the sum of t * t.
__device__ inline float variance(float4 roots) {
    return fmaxf(roots.w - (roots.x * roots.x + roots.y * roots.y + roots.z * roots.z), 0.0f);
}

// light = (t * <t>, v), and edge_light = light * v.
extern "C" __global__ void scatter_light(const float* roots, const float* spread, long long cells,
                                         float* light, float* edge_light) {
    EACH(at, cells) {
        float4 incoming = load4(spread, at), returned = mul4(load4(roots, at), incoming);
        returned.w = variance(incoming);
        ((float4*)light)[at] = returned;
        ((float4*)edge_light)[at] = mul4(returned, splat4(returned.w));
    }
}

// gain = g and edge_gain = g * d, from neighbourhood means. A thread takes one channel, and
// `at | 3` is the fourth channel of its cell.
extern "C" __global__ void solve_edge_gain(const float* tone, const float* roots,
                                           const float* light, const float* edge_light,
                                           long long cells, float edge_variance_ratio, float* gain,
                                           float* edge_gain) {
    EACH(at, 4 * cells) {
        float mean_variance = light[at | 3],
              max_depth = EDGE_GAIN_LIMIT * mean_variance /
                          (edge_light[at | 3] + VARIANCE_EPS * VARIANCE_EPS);
        float depth = (light[at] - tone[at]) / (edge_light[at] + VARIANCE_EPS * light[at] + EPS);
        depth = fminf(fmaxf(depth, -max_depth), max_depth);
        float variance_ratio =
            (mean_variance + VARIANCE_EPS) / (variance(load4(roots, at / 4)) + VARIANCE_EPS);
        float screen_weight = __saturatef((variance_ratio / edge_variance_ratio - 1.0f) /
                                          (SCREEN_VARIANCE_RATIO - 1.0f));
        float full_gain =
            tone[at] / fmaxf(light[at] - depth * edge_light[at], MIN_EDGE_LIGHT * light[at] + EPS);
        gain[at] = at % 4 == 3 ? 0.0f : 1.0f + screen_weight * (full_gain - 1.0f);
        edge_gain[at] = gain[at] * depth;
    }
}

// out = <t> * g * max(1 - d * v, MIN_EDGE_LIGHT). `start` is the cell of `spread` that lies under
// the first result.
extern "C" __global__ void apply_edge_gain(const float* gain, const float* edge_gain,
                                           long long cells, int columns, const float* spread,
                                           long long start, int spread_columns, float* out) {
    EACH(at, cells) {
        float4 incoming = load4(spread, start + at / columns * spread_columns + at % columns);
        float4 cell_gain = load4(gain, at),
               factor = add_scaled4(cell_gain, load4(edge_gain, at), -variance(incoming));
        ((float4*)out)[at] = mul4(incoming, max4(factor, mul4(cell_gain, splat4(MIN_EDGE_LIGHT))));
    }
}

// out = image * factors. `start` is the cell of `factors` that lies under the first result.
extern "C" __global__ void multiply_images(const float* image, long long cells, int columns,
                                           const float* factors, long long start,
                                           int factor_columns, float* out) {
    EACH(at, cells) {
        float4 factor = load4(factors, start + at / columns * factor_columns + at % columns);
        ((float4*)out)[at] = mul4(load4(image, at), factor);
    }
}
