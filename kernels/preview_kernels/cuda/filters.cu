// Filters and display values. Images are (rows, columns, channels), and a thread takes four
// channels as a float4, so a warp's loads are contiguous.

#include "common.cuh"

// As in contract.py.
constexpr float GAMUT_SLACK = 0.002f;
constexpr int CLAMP_MARGIN = 2;

// One axis of an image, and its taps. Without `first`, each output is its own input.
struct Axis {
    int size;
    const int* first;
    const float* weights;
    int outputs, taps;

    __device__ int start(int i) const { return first ? first[i] : i; }
    __device__ float weight(int i, int k) const { return first ? weights[i * taps + k] : 1.0f; }
};

// Quad q of the output pixel in column i and row j, for an image with `quads` to a pixel.
__device__ inline float4 filtered(const float* image, int quads, int q, Axis x, int i, Axis y,
                                  int j) {
    int left = x.start(i), top = y.start(j);
    float4 sum = splat4(0.0f);
    for (int ky = max(0, -top); ky < min(y.taps, y.size - top); ky++) {
        long long row = (long long)(top + ky) * x.size + left;
        float4 line = splat4(0.0f);
        for (int kx = max(0, -left); kx < min(x.taps, x.size - left); kx++)
            line = add_scaled4(line, load4(image, (row + kx) * quads + q), x.weight(i, kx));
        sum = add_scaled4(sum, line, y.weight(j, ky));
    }
    return sum;
}

// Filters `count` images of one shape. `addresses` are theirs, and then those of their results.
extern "C" __global__ void filter_images(Items items, const u64* addresses, int count, int quads,
                                         int rows, int columns, const int* x_first,
                                         const float* x_weights, int width, int x_taps,
                                         const int* y_first, const float* y_weights, int height,
                                         int y_taps) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    long long quads_per_image = (long long)width * height * quads;
    EACH(work, items) {
        long long at = work % quads_per_image, pixel = at / quads;
        const u64* image_address = addresses + work / quads_per_image;
        float4 sum = filtered((const float*)image_address[0], quads, at % quads, x, pixel % width,
                              y, pixel / width);
        ((float4*)image_address[count])[at] = sum;
    }
}

// The start and stop of the inputs that are nearest to output i. Without `nearest`, it is input i.
__device__ inline int2 nearest_inputs(Axis axis, const int* nearest, int i) {
    int start = axis.start(i);
    return nearest ? make_int2(start + nearest[2 * i], start + nearest[2 * i + 1])
                   : make_int2(i, i + 1);
}

// Filters `image`, and takes the extremes of each pixel's nearest inputs from `lows` and `highs`.
// All images have four channels.
extern "C" __global__ void filter_with_range(Items items, int rows, int columns, const int* x_first,
                                             const float* x_weights, int width, int x_taps,
                                             const int* y_first, const float* y_weights, int height,
                                             int y_taps, const int* x_nearest, const int* y_nearest,
                                             const float* image, const float* lows,
                                             const float* highs, float* out, float* least,
                                             float* greatest) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    EACH(at, items) {
        int i = at % width, j = at / width;
        int2 across = nearest_inputs(x, x_nearest, i), down = nearest_inputs(y, y_nearest, j);
        float4 low = splat4(1e30f), high = splat4(-1e30f);
        for (int row = down.x; row < down.y; row++)
            for (int column = across.x; column < across.y; column++) {
                long long input = (long long)row * columns + column;
                low = min4(low, load4(lows, input)), high = max4(high, load4(highs, input));
            }
        ((float4*)out)[at] = filtered(image, 1, 0, x, i, y, j);
        ((float4*)least)[at] = low;
        ((float4*)greatest)[at] = high;
    }
}

// A weight of CLAMP_BLUR in contract.py: 1, 4, 6, 4, 1.
__device__ inline float clamp_blur(int k) { return k == 2 ? 6.0f : k % 2 ? 4.0f : 1.0f; }

// `columns` are those of `out`. The inputs have CLAMP_MARGIN more on each side.
extern "C" __global__ void clamp_keeping_mean(Items items, int columns, const float* filtered,
                                              const float* least, const float* greatest,
                                              float* out) {
    auto within = [&](float4 pixel, long long at) {
        return min4(max4(pixel, load4(least, at)), load4(greatest, at));
    };
    int stride = columns + 2 * CLAMP_MARGIN;
    EACH(at, items) {
        long long corner = at / columns * stride + at % columns;
        float4 clamped = splat4(EPS), excess = splat4(0.0f);
#pragma unroll 1
        for (int ky = 0; ky <= 2 * CLAMP_MARGIN; ky++)
            for (int kx = 0; kx <= 2 * CLAMP_MARGIN; kx++) {
                long long input = corner + (long long)ky * stride + kx;
                float4 pixel = load4(filtered, input), kept = within(pixel, input);
                float weight = clamp_blur(ky) * clamp_blur(kx);
                clamped = add_scaled4(clamped, kept, weight);
                excess = add_scaled4(excess, add_scaled4(pixel, kept, -1.0f), weight);
            }
        float4 gain = make_float4(1.0f + excess.x / clamped.x, 1.0f + excess.y / clamped.y,
                                  1.0f + excess.z / clamped.z, 1.0f + excess.w / clamped.w);
        long long middle = corner + CLAMP_MARGIN * (stride + 1);
        ((float4*)out)[at] = within(mul4(within(load4(filtered, middle), middle), gain), middle);
    }
}

// Filters XYZ, and makes display values of it: matrix, clip, and the nearest of the curve's
// `entries`. A pixel out of gamut takes the colour `warning`, unless that is null.
template <typename Sample>
__device__ inline void encode(Items items, const float* xyz, Axis x, Axis y, const float* matrix,
                              const Sample* curve, int entries, const Sample* warning,
                              Sample* out) {
    EACH(pixel, items) {
        float4 colour = filtered(xyz, 1, 0, x, pixel % x.outputs, y, pixel / x.outputs);
        float linear[3];
        bool outside = false;
#pragma unroll
        for (int c = 0; c < 3; c++) {
            linear[c] = matrix[3 * c] * colour.x + matrix[3 * c + 1] * colour.y +
                        matrix[3 * c + 2] * colour.z;
            outside |= linear[c] < -GAMUT_SLACK || linear[c] > 1.0f + GAMUT_SLACK;
        }
#pragma unroll
        for (int c = 0; c < 3; c++) {
            int entry = __saturatef(linear[c]) * (entries - 1) + 0.5f;
            out[3 * pixel + c] = warning && outside ? warning[c] : curve[entry];
        }
    }
}

extern "C" __global__ void encode_uint8(Items items, const float* xyz, int rows, int columns,
                                        const int* x_first, const float* x_weights, int width,
                                        int x_taps, const int* y_first, const float* y_weights,
                                        int height, int y_taps, const float* matrix,
                                        const u8* curve, int entries, const u8* warning, u8* out) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    encode(items, xyz, x, y, matrix, curve, entries, warning, out);
}

extern "C" __global__ void encode_uint16(Items items, const float* xyz, int rows, int columns,
                                         const int* x_first, const float* x_weights, int width,
                                         int x_taps, const int* y_first, const float* y_weights,
                                         int height, int y_taps, const float* matrix,
                                         const u16* curve, int entries, const u16* warning,
                                         u16* out) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    encode(items, xyz, x, y, matrix, curve, entries, warning, out);
}
