// The spectral model, and XYZ. Images are (rows, columns, channels), taken four channels at a time.

#include "common.cuh"

constexpr int COMPONENTS = 16;  // of a polynomial, at most
constexpr int BLOCK = 256;      // threads, at most

__device__ inline float power(float base, float n) {
    return n == 2.0f ? base * base : exp2f(fminf(n * log2f(fmaxf(base, EPS)), 120.0f));
}

__device__ inline float4 raised(float4 u, float4 n) {
    return make_float4(power(u.x, n.x), power(u.y, n.y), power(u.z, n.z), power(u.w, n.w));
}

// Raises the roots, and applies RONT's polynomial. A thread takes one pixel, and keeps its scores in
// a column of shared memory. limits holds the centre, the low ends and the high ends.
extern "C" __global__ void correct(const float* means, long long pixels, int channels,
                                   const float* n, int width, int wavelengths, const float* basis,
                                   const float* limits, int components, const float* terms,
                                   float lowest, float* spectra) {
    __shared__ float z[COMPONENTS + 1][BLOCK];
    int own = threadIdx.x, quads = width / 4;
    EACH(pixel, pixels) {
        for (int q = 0; q < quads; q++)
            ((float4*)spectra)[pixel * quads + q] = raised(quad(means + pixel * channels, q), quad(n, q));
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

// Raises the roots unless there are `corrected` spectra, applies the curves and the grid, and
// divides. axes holds the channel, the nodes and the stride of each axis of the grid.
struct Shading {
    const float* means;
    int channels;
    const float *corrected, *n;
    int width, wavelengths;
    const float* curves;
    int inks, curve_nodes;
    const float* grid;
    const int* axes;
    int axis_count;
    const float* divisors;
    int over;

    __device__ float4 gain(const float* mean, int q) const {
        int quads = width / 4;
        long long corner = 0;
        float fraction, other;
        for (const int* a = axes; a < axes + 3 * axis_count; a += 3)
            corner += locate(mean[a[0]], a[1], fraction) * a[2];
        float4 sum = quad(grid, corner * quads + q);
        // Each axis finds its own edge of the simplex, so no thread keeps or sorts a list.
        for (const int* a = axes; a < axes + 3 * axis_count; a += 3) {
            locate(mean[a[0]], a[1], fraction);
            long long start = corner;
            for (const int* b = axes; b < axes + 3 * axis_count; b += 3) {
                locate(mean[b[0]], b[1], other);
                if (b != a && (other > fraction || (other == fraction && b < a))) start += b[2];
            }
            sum = plus(sum, quad(grid, (start + a[2]) * quads + q), fraction);
            sum = plus(sum, quad(grid, start * quads + q), -fraction);
        }
        return sum;
    }

    __device__ float4 operator()(long long pixel, int q) const {
        const float* mean = means + pixel * channels;
        int quads = width / 4;
        float4 value = corrected ? quad(corrected, pixel * quads + q) : raised(quad(mean, q), quad(n, q));
        for (int ink = 0; ink < inks; ink++) {
            float fraction;
            int node = ink * curve_nodes + locate(mean[wavelengths + ink], curve_nodes, fraction);
            float4 low = plus(filled(0.0f), quad(curves, node * quads + q), 1.0f - fraction);
            value = times(value, plus(low, quad(curves, (node + 1) * quads + q), fraction));
        }
        if (axis_count) value = times(value, gain(mean, q));
        if (!divisors) return value;
        float4 d = at_least(quad(divisors + pixel * channels + over, q), filled(EPS));
        return make_float4(value.x / d.x, value.y / d.y, value.z / d.z, value.w / d.w);
    }
};

extern "C" __global__ void predict_spectra(const float* means, int channels, const float* corrected,
                                 const float* n, int width, int wavelengths, const float* curves,
                                 int inks, int curve_nodes, const float* grid, const int* axes,
                                 int axis_count, const float* divisors, int over, long long pixels,
                                 float* out) {
    Shading spectra{means, channels, corrected, n, width, wavelengths, curves, inks, curve_nodes,
                    grid, axes, axis_count, divisors, over};
    int quads = width / 4;
    EACH(at, pixels * quads) ((float4*)out)[at] = spectra(at / quads, at % quads);
}

// If there is `other`, it multiplies the spectra from its element `start` on.
template <typename Spectra>
__device__ inline void integrate(Spectra spectra, int quads, int rows, int columns,
                                 const float* weights, const float* other, long long start,
                                 int other_columns, int other_channels, float* out) {
    EACH(pixel, (long long)rows * columns) {
        long long beside = start + (pixel / columns * other_columns + pixel % columns) * other_channels;
        float4 xyz = filled(0.0f);
        for (int q = 0; q < quads; q++) {
            float4 light = spectra(pixel, q);
            if (other) light = times(light, quad(other + beside, q));
            xyz.x += total(times(light, quad(weights, q)));
            xyz.y += total(times(light, quad(weights, quads + q)));
            xyz.z += total(times(light, quad(weights, 2 * quads + q)));
        }
        ((float4*)out)[pixel] = xyz;
    }
}

extern "C" __global__ void integrate_xyz(const float* stored, int width, int rows, int columns,
                                       const float* weights, const float* other, long long start,
                                       int other_columns, int other_channels, float* out) {
    auto spectra = [=](long long pixel, int q) { return quad(stored + pixel * width, q); };
    integrate(spectra, width / 4, rows, columns, weights, other, start, other_columns, other_channels, out);
}

extern "C" __global__ void shade_to_xyz(const float* means, int channels, const float* corrected,
                                        const float* n, int width, int wavelengths,
                                        const float* curves, int inks, int curve_nodes,
                                        const float* grid, const int* axes, int axis_count,
                                        const float* divisors, int over, int rows, int columns,
                                        const float* weights, const float* other, long long start,
                                        int other_columns, int other_channels, float* out) {
    Shading spectra{means, channels, corrected, n, width, wavelengths, curves, inks, curve_nodes,
                    grid, axes, axis_count, divisors, over};
    integrate(spectra, width / 4, rows, columns, weights, other, start, other_columns, other_channels, out);
}
