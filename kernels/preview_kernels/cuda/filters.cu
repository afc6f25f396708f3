// Filters and display values. Images are (rows, columns, channels), and a thread takes four
// channels as a float4, so a warp's loads are contiguous.

#include "common.cuh"

constexpr float GAMUT_SLACK = 0.002f;  // as in contract.py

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
extern "C" __global__ void filter_images(const u64* addresses, int count, int quads, int rows,
                                         int columns, const int* x_first, const float* x_weights,
                                         int width, int x_taps, const int* y_first,
                                         const float* y_weights, int height, int y_taps) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    long long quads_per_image = (long long)width * height * quads;
    EACH(work, count * quads_per_image) {
        long long at = work % quads_per_image, pixel = at / quads;
        const u64* image_address = addresses + work / quads_per_image;
        float4 sum = filtered((const float*)image_address[0], quads, at % quads, x, pixel % width,
                              y, pixel / width);
        ((float4*)image_address[count])[at] = sum;
    }
}

// Filters an image of quads along one axis, and clamps each result to its `nearest` inputs. The
// image is (outer, size, inner): (1, rows, columns) to filter down, and (rows, columns, 1) across.
extern "C" __global__ void filter_clamped(const float* image, int outer, int size, int inner,
                                          const int* first, const float* weights, int outputs,
                                          int taps, const int* nearest, float* out) {
    EACH(at, (long long)outer * outputs * inner) {
        int i = at / inner % outputs;
        long long start = (at / inner / outputs * size + first[i]) * inner + at % inner;
        float4 sum = splat4(0.0f);
        float4 least = load4(image, start + (long long)nearest[2 * i] * inner), greatest = least;
        for (int k = max(0, -first[i]); k < min(taps, size - first[i]); k++) {
            float4 input = load4(image, start + (long long)k * inner);
            sum = add_scaled4(sum, input, weights[(long long)i * taps + k]);
            if (k >= nearest[2 * i] && k < nearest[2 * i + 1])
                least = min4(least, input), greatest = max4(greatest, input);
        }
        ((float4*)out)[at] = min4(max4(sum, least), greatest);
    }
}

// Filters XYZ, and makes display values of it: matrix, clip, and the nearest of the curve's
// `entries`. A pixel out of gamut takes the colour `warning`, unless that is null.
template <typename Sample>
__device__ inline void encode(const float* xyz, Axis x, Axis y, const float* matrix,
                              const Sample* curve, int entries, const Sample* warning,
                              Sample* out) {
    EACH(pixel, (long long)x.outputs * y.outputs) {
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

extern "C" __global__ void encode_uint8(const float* xyz, int rows, int columns, const int* x_first,
                                        const float* x_weights, int width, int x_taps,
                                        const int* y_first, const float* y_weights, int height,
                                        int y_taps, const float* matrix, const u8* curve,
                                        int entries, const u8* warning, u8* out) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    encode(xyz, x, y, matrix, curve, entries, warning, out);
}

extern "C" __global__ void encode_uint16(const float* xyz, int rows, int columns,
                                         const int* x_first, const float* x_weights, int width,
                                         int x_taps, const int* y_first, const float* y_weights,
                                         int height, int y_taps, const float* matrix,
                                         const u16* curve, int entries, const u16* warning,
                                         u16* out) {
    Axis x{columns, x_first, x_weights, width, x_taps}, y{rows, y_first, y_weights, height, y_taps};
    encode(xyz, x, y, matrix, curve, entries, warning, out);
}
