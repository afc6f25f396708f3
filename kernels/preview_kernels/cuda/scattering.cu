// The optical mode's light, which reference/scattering.py derives and gives the symbols of. Images
// are (rows, columns, 4), and a thread takes one cell as a quad unless it says otherwise.

#include "common.cuh"

// As in contract.py.
constexpr float MIN_EDGE_LIGHT = 0.1f, SCREEN_VARIANCE_RATIO = 1.25f, VARIANCE_EPS = 1e-5f;
constexpr float MIN_XYZ = 1e-6f;

// The variance of t, from the means of t and of |t|^2.
__device__ inline float signed_variance(float4 means) {
    return means.w - (means.x * means.x + means.y * means.y + means.z * means.z);
}

// The same, but zero where rounding has made it negative.
__device__ inline float variance(float4 means) { return fmaxf(signed_variance(means), 0.0f); }

// sharp = t + share * step, in which the cells' blur is undone, and darkest = k.
extern "C" __global__ void sharpen_cells(Items items, const float* transmittance, long long cells,
                                         int columns, float across, float down, float* sharp,
                                         float* darkest) {
    EACH(at, items) {
        int column = at % columns;
        float4 cell = load4(transmittance, at), step = splat4(0.0f), least = splat4(1e30f);
        auto move_from = [&](bool exists, long long neighbour_at, float amount) {
            float4 neighbour = load4(transmittance, exists ? neighbour_at : at);
            step = add_scaled4(step, add_scaled4(cell, neighbour, -1.0f), amount);
            least = min4(least, neighbour);
        };
        move_from(column > 0, at - 1, across);
        move_from(column + 1 < columns, at + 1, across);
        move_from(at >= columns, at - columns, down);
        move_from(at + columns < cells, at + columns, down);
        float before = variance(cell), after = signed_variance(add_scaled4(cell, step, 1.0f));
        float share = before / (before - fminf(after, 0.0f) + VARIANCE_EPS);
        cell = max4(add_scaled4(cell, step, share), splat4(0.0f));
        ((float4*)sharp)[at] = cell;
        ((float4*)darkest)[at] = min4(least, cell);
    }
}

// returned = (t s, v), and edge_room = (v (t s - k^2), v^2).
extern "C" __global__ void scatter_light(Items items, const float* transmittance,
                                         const float* spread, const float* darkest, float* returned,
                                         float* edge_room) {
    EACH(at, items) {
        float4 s = load4(spread, at), k = min4(load4(darkest, at), s);
        float4 ts = mul4(load4(transmittance, at), s), room = add_scaled4(ts, mul4(k, k), -1.0f);
        ts.w = room.w = variance(s);
        ((float4*)returned)[at] = ts;
        ((float4*)edge_room)[at] = mul4(room, splat4(room.w));
    }
}

// gain = g and edge_gain = h, from neighbourhood means. A thread takes one channel, and `at | 3` is
// the fourth channel of its cell.
extern "C" __global__ void solve_edge_gain(Items items, const float* tone,
                                           const float* transmittance, const float* returned,
                                           const float* edge_room, float edge_variance_ratio,
                                           float max_edge_share, float* gain, float* edge_gain) {
    EACH(at, items) {
        float mean_variance = returned[at | 3], ts = returned[at];
        float max_depth =
            max_edge_share * mean_variance / (edge_room[at | 3] + VARIANCE_EPS * VARIANCE_EPS);
        float depth = (ts - tone[at]) / (edge_room[at] + VARIANCE_EPS * ts + EPS);
        depth = fminf(fmaxf(depth, -max_depth), max_depth);
        float variance_ratio = (mean_variance + VARIANCE_EPS) /
                               (variance(load4(transmittance, at / 4)) + VARIANCE_EPS);
        float screen_weight = __saturatef((variance_ratio / edge_variance_ratio - 1.0f) /
                                          (SCREEN_VARIANCE_RATIO - 1.0f));
        float full_gain = tone[at] / fmaxf(ts - depth * edge_room[at], MIN_EDGE_LIGHT * ts + EPS);
        gain[at] = at % 4 == 3 ? 0.0f : 1.0f + screen_weight * (full_gain - 1.0f);
        edge_gain[at] = gain[at] * depth;
    }
}

// backlight = s (g - h v) and spread_ink = k^2 h v. `start` is the cell of `spread` and `darkest`
// that lies under the first result.
extern "C" __global__ void apply_edge_gain(Items items, const float* gain, const float* edge_gain,
                                           int columns, const float* spread, long long start,
                                           int spread_columns, const float* darkest,
                                           float* backlight, float* spread_ink) {
    EACH(at, items) {
        long long under = start + at / columns * spread_columns + at % columns;
        float4 s = load4(spread, under), k = min4(load4(darkest, under), s), g = load4(gain, at);
        float4 inked = min4(mul4(load4(edge_gain, at), splat4(variance(s))), g);
        ((float4*)backlight)[at] = mul4(s, add_scaled4(g, inked, -1.0f));
        ((float4*)spread_ink)[at] = mul4(mul4(k, k), inked);
    }
}

// out = image * factors + addend. `start` is the cell of `factors` under the first result.
extern "C" __global__ void multiply_add(Items items, const float* image, int columns,
                                        const float* factors, long long start, int factor_columns,
                                        const float* addend, float* out) {
    EACH(at, items) {
        float4 factor = load4(factors, start + at / columns * factor_columns + at % columns);
        ((float4*)out)[at] = add_scaled4(load4(addend, at), mul4(load4(image, at), factor), 1.0f);
    }
}

// t and |t|^2 from XYZ. A thread takes one cell.
extern "C" __global__ void find_transmittance(Items items, const float* xyz, float* out) {
    EACH(cell, items) {
        float4 c = max4(load4(xyz, cell), splat4(MIN_XYZ));
        ((float4*)out)[cell] = make_float4(sqrtf(c.x), sqrtf(c.y), sqrtf(c.z), c.x + c.y + c.z);
    }
}
