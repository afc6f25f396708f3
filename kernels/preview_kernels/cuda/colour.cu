// The spectral model, by the equation of SpectralTables in contract.py, and XYZ. Images are (rows,
// columns, channels), taken a quad at a time.

#include "common.cuh"

constexpr int COMPONENTS = 16;  // of a polynomial, at most
constexpr int BLOCK = 256;      // threads, at most
constexpr float MIN_ESCAPING_LIGHT = 0.05f;  // as in contract.py

// base ** n, kept below 2 ** 120 so that it stays finite in a float.
__device__ inline float power(float base, float n) {
    return n == 2.0f ? base * base : exp2f(fminf(n * log2f(fmaxf(base, EPS)), 120.0f));
}

// Yule-Nielsen's u ** n.
__device__ inline float4 raised(float4 u, float4 n) {
    return make_float4(power(u.x, n.x), power(u.y, n.y), power(u.z, n.z), power(u.w, n.w));
}

// spectra = polynomial(u ** n), as Polynomial in contract.py states. A thread takes one pixel, and
// keeps its z in a column of shared memory, where indexing costs no stack. `limits` holds the
// centre, the low ends and the high ends.
extern "C" __global__ void correct_spectra(Items items, const float* means, int channels,
                                           const float* n, int padded_wavelengths, int wavelengths,
                                           const float* basis, const float* limits, int components,
                                           const float* terms, float floor_share, float* spectra) {
    __shared__ float z[COMPONENTS + 1][BLOCK];
    int thread = threadIdx.x, quads = padded_wavelengths / 4;
    EACH(pixel, items) {
        for (int q = 0; q < quads; q++)
            ((float4*)spectra)[pixel * quads + q] =
                raised(load4(means + pixel * channels, q), load4(n, q));
        z[0][thread] = 1.0f;
        for (int k = 0; k < components; k++) {
            float score = -limits[k];
            for (int wavelength = 0; wavelength < wavelengths; wavelength++)
                score += spectra[pixel * padded_wavelengths + wavelength] *
                         basis[wavelength * COMPONENTS + k];
            z[k + 1][thread] =
                fminf(fmaxf(score, limits[COMPONENTS + k]), limits[2 * COMPONENTS + k]);
        }
        for (int q = 0; q < quads; q++) {
            float4 before = load4(spectra, pixel * quads + q), after = before;
            int term = 0;
            for (int i = 0; i <= components; i++)
                for (int j = i; j <= components; j++)
                    after = add_scaled4(after, load4(terms, term++ * quads + q),
                                        z[i][thread] * z[j][thread]);
            ((float4*)spectra)[pixel * quads + q] = max4(after, mul4(before, splat4(floor_share)));
        }
    }
}

// sqrt(R) from sqrt(B) at one wavelength, by the equation of SpotLayers in contract.py. The layer's
// four spectra are `step` apart.
__device__ inline float under_layer(float root, const float* optics, int step, float area) {
    float surface = optics[0], own = optics[step];
    float transmitted = optics[2 * step], inner = optics[3 * step];
    float body = fmaxf(root * root - surface, 0.0f);
    float through_layer = transmitted * body / fmaxf(1.0f - inner * body, MIN_ESCAPING_LIGHT);
    return root + area * (sqrtf(fminf(surface, root * root) + own + through_layer) - root);
}

// Computes quad q of a pixel's spectrum: u ** n, or the `corrected` spectrum if there is one, times
// the gain. `axes` holds the channel, the nodes and the stride of each axis of the grid. The last
// five fields are those of SpotLayers.
struct Shading {
    const float* means;
    int channels;
    const float *corrected, *n;
    int padded_wavelengths, wavelengths;
    const float* curves;
    int inks, curve_nodes;
    const float* grid;
    const int* axes;
    int axis_count;
    float surface;
    const int* layer_inks;
    const float* areas;
    int layer_count, area_nodes;
    const float* optics;

    // The grid at the pixel's coverages, by the simplices of reference/colour.py.
    __device__ float4 from_grid(const float* mean, int q) const {
        int quads = padded_wavelengths / 4;
        long long corner = 0;
        float fraction, other_fraction;
        for (const int* a = axes; a < axes + 3 * axis_count; a += 3)
            corner += locate(mean[a[0]], a[1], fraction) * a[2];
        float4 sum = load4(grid, corner * quads + q);
        // Each axis finds its own edge of the simplex, so no thread keeps or sorts a list.
        for (const int* a = axes; a < axes + 3 * axis_count; a += 3) {
            locate(mean[a[0]], a[1], fraction);
            long long start = corner;
            for (const int* b = axes; b < axes + 3 * axis_count; b += 3) {
                locate(mean[b[0]], b[1], other_fraction);
                if (b != a && (other_fraction > fraction || (other_fraction == fraction && b < a)))
                    start += b[2];
            }
            sum = add_scaled4(sum, load4(grid, (start + a[2]) * quads + q), fraction);
            sum = add_scaled4(sum, load4(grid, start * quads + q), -fraction);
        }
        return sum;
    }

    // The reflectance under all layers, from the square root of their first background.
    __device__ float4 under_layers(float4 root, const float* mean, int q) const {
        for (int layer = 0; layer < layer_count; layer++) {
            float fraction, coverage = mean[wavelengths + layer_inks[layer]];
            const float* node = areas + layer * area_nodes + locate(coverage, area_nodes, fraction);
            float area = node[0] + fraction * (node[1] - node[0]);
            const float* first = optics + 4 * (layer * padded_wavelengths + q);
            root = make_float4(under_layer(root.x, first, padded_wavelengths, area),
                               under_layer(root.y, first + 1, padded_wavelengths, area),
                               under_layer(root.z, first + 2, padded_wavelengths, area),
                               under_layer(root.w, first + 3, padded_wavelengths, area));
        }
        return mul4(root, root);
    }

    __device__ float4 operator()(long long pixel, int q) const {
        const float* mean = means + pixel * channels;
        int quads = padded_wavelengths / 4;
        float4 gain = axis_count ? from_grid(mean, q) : splat4(1.0f);
        for (int ink = 0; ink < inks; ink++) {
            float fraction;
            int node = ink * curve_nodes + locate(mean[wavelengths + ink], curve_nodes, fraction);
            float4 low =
                add_scaled4(splat4(0.0f), load4(curves, node * quads + q), 1.0f - fraction);
            gain = mul4(gain, add_scaled4(low, load4(curves, (node + 1) * quads + q), fraction));
        }
        if (layer_count) gain = under_layers(gain, mean, q);
        float4 value =
            corrected ? load4(corrected, pixel * quads + q) : raised(load4(mean, q), load4(n, q));
        return mul4(add_scaled4(value, splat4(surface), 1.0f), gain);
    }
};

// Stores the spectra of Shading. A thread makes one quad.
extern "C" __global__ void predict_spectra(Items items, const float* means, int channels,
                                           const float* corrected, const float* n,
                                           int padded_wavelengths, int wavelengths,
                                           const float* curves, int inks, int curve_nodes,
                                           const float* grid, const int* axes, int axis_count,
                                           float surface, const int* layer_inks, const float* areas,
                                           int layer_count, int area_nodes, const float* optics,
                                           float* out) {
    Shading spectra{means, channels, corrected, n, padded_wavelengths, wavelengths, curves, inks,
                    curve_nodes, grid, axes, axis_count, surface, layer_inks, areas, layer_count,
                    area_nodes, optics};
    int quads = padded_wavelengths / 4;
    EACH(at, items) ((float4*)out)[at] = spectra(at / quads, at % quads);
}

// Sums spectra(pixel, q) to XYZ, a pixel to a thread.
template <typename Spectra>
__device__ inline void integrate(Items items, Spectra spectra, int quads, const float* weights,
                                 float* out) {
    EACH(pixel, items) {
        float4 xyz = splat4(0.0f);
        for (int q = 0; q < quads; q++) {
            float4 reflectance = spectra(pixel, q);
            xyz.x += sum4(mul4(reflectance, load4(weights, q)));
            xyz.y += sum4(mul4(reflectance, load4(weights, quads + q)));
            xyz.z += sum4(mul4(reflectance, load4(weights, 2 * quads + q)));
        }
        ((float4*)out)[pixel] = xyz;
    }
}

// XYZ from spectra that are stored.
extern "C" __global__ void integrate_xyz(Items items, const float* stored, int padded_wavelengths,
                                         const float* weights, float* out) {
    auto spectra = [=](long long pixel, int q) {
        return load4(stored + pixel * padded_wavelengths, q);
    };
    integrate(items, spectra, padded_wavelengths / 4, weights, out);
}

// XYZ straight from LUT means, which spares writing the spectra and reading them back.
extern "C" __global__ void shade_to_xyz(Items items, const float* means, int channels,
                                        const float* corrected, const float* n,
                                        int padded_wavelengths, int wavelengths,
                                        const float* curves, int inks, int curve_nodes,
                                        const float* grid, const int* axes, int axis_count,
                                        float surface, const int* layer_inks, const float* areas,
                                        int layer_count, int area_nodes, const float* optics,
                                        const float* weights, float* out) {
    Shading spectra{means, channels, corrected, n, padded_wavelengths, wavelengths, curves, inks,
                    curve_nodes, grid, axes, axis_count, surface, layer_inks, areas, layer_count,
                    area_nodes, optics};
    integrate(items, spectra, padded_wavelengths / 4, weights, out);
}
