// What the kernel files share. NVRTC has no <stdint.h>, so the integer types are named here.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

// The items of work that one launch does, by their numbers. It is every kernel's first parameter,
// by which launching.py shares long work among several launches.
struct Items {
    long long start, stop;
};

// Loops over this thread's items. It strides over the grid, which may therefore have any size.
#define EACH(i, items)                                                                 \
    for (long long i = items.start + blockIdx.x * (long long)blockDim.x + threadIdx.x; \
         i < items.stop; i += gridDim.x * (long long)blockDim.x)

// The same where all threads of a block work on one item together.
#define EACH_BY_BLOCK(i, items) \
    for (long long i = items.start + blockIdx.x; i < items.stop; i += gridDim.x)

// Reverses a word's bytes, which puts the leftmost of its 32 pixels in the highest bit, or back.
__device__ inline u32 bswap32(u32 word) { return __byte_perm(word, 0, 0x0123); }

// The number of zeros above the highest set bit.
__device__ inline int leading_zeros(u32 word) {
#pragma unroll
    for (int shift = 1; shift < 32; shift *= 2) word |= word >> shift;
    return __popc(~word);
}

#define EPS 1e-12f  // as in contract.py

// A quad is four channels of a pixel, as a float4. These functions work on each of the four.

__device__ inline float4 splat4(float value) { return make_float4(value, value, value, value); }

__device__ inline float4 mul4(float4 a, float4 b) {
    return make_float4(a.x * b.x, a.y * b.y, a.z * b.z, a.w * b.w);
}

// sum + a * weight
__device__ inline float4 add_scaled4(float4 sum, float4 a, float weight) {
    return make_float4(fmaf(a.x, weight, sum.x), fmaf(a.y, weight, sum.y), fmaf(a.z, weight, sum.z),
                       fmaf(a.w, weight, sum.w));
}

__device__ inline float4 max4(float4 a, float4 b) {
    return make_float4(fmaxf(a.x, b.x), fmaxf(a.y, b.y), fmaxf(a.z, b.z), fmaxf(a.w, b.w));
}

__device__ inline float4 min4(float4 a, float4 b) {
    return make_float4(fminf(a.x, b.x), fminf(a.y, b.y), fminf(a.z, b.z), fminf(a.w, b.w));
}

__device__ inline float sum4(float4 a) { return (a.x + a.y) + (a.z + a.w); }

// The quad with the number `at`.
__device__ inline float4 load4(const float* values, long long at) {
    return ((const float4*)values)[at];
}

// The node below a coverage, of `nodes` from 0 to 1. `fraction` becomes the way to the next.
__device__ inline int locate(float coverage, int nodes, float& fraction) {
    float position = __saturatef(coverage) * (nodes - 1);
    int node = min((int)position, nodes - 2);
    fraction = position - node;
    return node;
}
