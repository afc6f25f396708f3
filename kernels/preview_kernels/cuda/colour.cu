// Filters, the spectral model, XYZ and display values. Images are (rows, columns, channels), and
// a thread takes four channels as a float4, so a warp's loads are contiguous.

#include "common.cuh"

constexpr float GAMUT_SLACK = 0.002f;
constexpr int COMPONENTS = 16;  // of a polynomial, at most
constexpr int BLOCK = 256;      // threads, at most

// One axis of a separable filter, for an image seen as (outer, size, inner quads).
extern "C" __global__ void filter(const float* image, int outer, int size, int inner,
                                  const int* first, const float* weights, int outputs, int taps,
                                  float* out) {
    EACH(at, (long long)outer * outputs * inner) {
        int i = at / inner % outputs, start = first[i];
        long long source = (at / inner / outputs * size + start) * inner + at % inner;
        float4 sum = filled(0.0f);
        for (int k = max(0, -start); k < min(taps, size - start); k++)
            sum = plus(sum, quad(image, source + (long long)k * inner), weights[i * taps + k]);
        ((float4*)out)[at] = sum;
    }
}

__device__ inline float power(float base, float n) {
    return n == 2.0f ? base * base : exp2f(fminf(n * log2f(fmaxf(base, TINY)), 120.0f));
}

extern "C" __global__ void raise_roots(const float* means, long long pixels, int channels,
                                       const float* n, int width, float* out) {
    int quads = width / 4;
    EACH(at, pixels * quads) {
        float4 u = quad(means, at / quads * (channels / 4) + at % quads), e = quad(n, at % quads);
        ((float4*)out)[at] = make_float4(power(u.x, e.x), power(u.y, e.y), power(u.z, e.z), power(u.w, e.w));
    }
}

// RONT's polynomial. A thread takes one pixel, and keeps its scores in a column of shared memory.
// limits holds the centre, the low ends and the high ends, COMPONENTS apart.
extern "C" __global__ void correct(float* spectra, long long pixels, int width, int wavelengths,
                                   const float* basis, const float* limits, int components,
                                   const float* terms, float lowest) {
    __shared__ float z[COMPONENTS + 1][BLOCK];
    int own = threadIdx.x, quads = width / 4;
    EACH(pixel, pixels) {
        z[0][own] = 1.0f;
        for (int k = 0; k < components; k++) {
            float score = -limits[k];
            for (int wavelength = 0; wavelength < wavelengths; wavelength++)
                score += spectra[pixel * width + wavelength] * basis[wavelength * COMPONENTS + k];
            z[k + 1][own] = fminf(fmaxf(score, limits[COMPONENTS + k]), limits[2 * COMPONENTS + k]);
        }
        for (int q = 0; q < quads; q++) {
            float4 before = quad(spectra, pixel * quads + q), after = before;
            int term = 0;
            for (int i = 0; i <= components; i++)
                for (int j = i; j <= components; j++)
                    after = plus(after, quad(terms, term++ * quads + q), z[i][own] * z[j][own]);
            ((float4*)spectra)[pixel * quads + q] = at_least(after, times(before, filled(lowest)));
        }
    }
}

// Square the roots unless `out` holds them raised, apply the curves and the grid, and divide.
// axes holds the channel, the nodes and the stride of each axis of the grid.
extern "C" __global__ void scale(const float* means, long long pixels, int channels, int raised,
                                 int wavelengths, const float* curves, int inks, int curve_nodes,
                                 const float* grid, const int* axes, int axis_count,
                                 const float* divisors, int over, int width, float* out) {
    int quads = width / 4;
    EACH(at, pixels * quads) {
        const float* mean = means + at / quads * channels;
        int q = at % quads;
        float4 value = raised ? quad(out, at) : times(quad(mean, q), quad(mean, q));
        float fraction, other;
        for (int ink = 0; ink < inks; ink++) {
            int node = ink * curve_nodes + locate(mean[wavelengths + ink], curve_nodes, fraction);
            float4 low = plus(filled(0.0f), quad(curves, node * quads + q), 1.0f - fraction);
            value = times(value, plus(low, quad(curves, (node + 1) * quads + q), fraction));
        }
        if (axis_count) {
            long long corner = 0;
            for (const int* a = axes; a < axes + 3 * axis_count; a += 3)
                corner += locate(mean[a[0]], a[1], fraction) * a[2];
            float4 gain = quad(grid, corner * quads + q);
            // Each axis finds its own edge of the simplex, so no thread keeps or sorts a list.
            for (const int* a = axes; a < axes + 3 * axis_count; a += 3) {
                locate(mean[a[0]], a[1], fraction);
                long long start = corner;
                for (const int* b = axes; b < axes + 3 * axis_count; b += 3) {
                    locate(mean[b[0]], b[1], other);
                    if (b != a && (other > fraction || (other == fraction && b < a))) start += b[2];
                }
                gain = plus(gain, quad(grid, (start + a[2]) * quads + q), fraction);
                gain = plus(gain, quad(grid, start * quads + q), -fraction);
            }
            value = times(value, gain);
        }
        if (over >= 0) {
            float4 d = at_least(quad(divisors + at / quads * channels + over, q), filled(TINY));
            value = make_float4(value.x / d.x, value.y / d.y, value.z / d.z, value.w / d.w);
        }
        ((float4*)out)[at] = value;
    }
}

// `other` multiplies the spectra, from its element `start` on, unless that is negative.
extern "C" __global__ void tristimulus(const float* spectra, int rows, int columns, int width,
                                       const float* weights, const float* other, long long start,
                                       int other_columns, int other_channels, float* out) {
    int quads = width / 4;
    EACH(pixel, (long long)rows * columns) {
        long long beside = start + (pixel / columns * other_columns + pixel % columns) * other_channels;
        float4 xyz = filled(0.0f);
        for (int q = 0; q < quads; q++) {
            float4 light = quad(spectra, pixel * quads + q);
            if (start >= 0) light = times(light, quad(other + beside, q));
            xyz.x += total(times(light, quad(weights, q)));
            xyz.y += total(times(light, quad(weights, quads + q)));
            xyz.z += total(times(light, quad(weights, 2 * quads + q)));
        }
        ((float4*)out)[pixel] = xyz;
    }
}

template <typename Sample>
__device__ inline void encode(const float* xyz, long long pixels, const float* matrix,
                              const Sample* curve, int entries, const Sample* warning, int warn,
                              Sample* out) {
    EACH(pixel, pixels) {
        float4 colour = quad(xyz, pixel);
        float linear[3];
        bool outside = false;
#pragma unroll
        for (int c = 0; c < 3; c++) {
            linear[c] = matrix[3 * c] * colour.x + matrix[3 * c + 1] * colour.y + matrix[3 * c + 2] * colour.z;
            outside |= linear[c] < -GAMUT_SLACK || linear[c] > 1.0f + GAMUT_SLACK;
        }
#pragma unroll
        for (int c = 0; c < 3; c++) {
            int entry = __saturatef(linear[c]) * (entries - 1) + 0.5f;
            out[3 * pixel + c] = warn && outside ? warning[c] : curve[entry];
        }
    }
}

extern "C" __global__ void encode_uint8(const float* xyz, long long pixels, const float* matrix,
                                        const u8* curve, int entries, const u8* warning, int warn,
                                        u8* out) {
    encode(xyz, pixels, matrix, curve, entries, warning, warn, out);
}

extern "C" __global__ void encode_uint16(const float* xyz, long long pixels, const float* matrix,
                                         const u16* curve, int entries, const u16* warning, int warn,
                                         u16* out) {
    encode(xyz, pixels, matrix, curve, entries, warning, warn, out);
}
