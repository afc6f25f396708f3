// What the kernel files share. NVRTC has no <stdint.h>, so the integer types are named here.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

// Every kernel strides over its grid, so a launch may have fewer threads than there is work.
#define EACH(i, count) \
    for (long long i = blockIdx.x * (long long)blockDim.x + threadIdx.x; i < (count); \
         i += gridDim.x * (long long)blockDim.x)

// A word with its leftmost pixel highest, or back again.
__device__ inline u32 swapped(u32 word) { return __byte_perm(word, 0, 0x0123); }

__device__ inline int leading_zeros(u32 word) {
#pragma unroll
    for (int shift = 1; shift < 32; shift *= 2) word |= word >> shift;
    return __popc(~word);
}

#define EPS 1e-12f

__device__ inline float4 filled(float value) { return make_float4(value, value, value, value); }

__device__ inline float4 times(float4 a, float4 b) {
    return make_float4(a.x * b.x, a.y * b.y, a.z * b.z, a.w * b.w);
}

// sum + a * weight
__device__ inline float4 plus(float4 sum, float4 a, float weight) {
    return make_float4(fmaf(a.x, weight, sum.x), fmaf(a.y, weight, sum.y),
                       fmaf(a.z, weight, sum.z), fmaf(a.w, weight, sum.w));
}

__device__ inline float4 at_least(float4 a, float4 b) {
    return make_float4(fmaxf(a.x, b.x), fmaxf(a.y, b.y), fmaxf(a.z, b.z), fmaxf(a.w, b.w));
}

__device__ inline float total(float4 a) { return (a.x + a.y) + (a.z + a.w); }

__device__ inline float4 quad(const float* values, long long at) { return ((const float4*)values)[at]; }

// The node below a coverage; `fraction` is the way to the next.
__device__ inline int locate(float coverage, int nodes, float& fraction) {
    float position = __saturatef(coverage) * (nodes - 1);
    int node = min((int)position, nodes - 2);
    fraction = position - node;
    return node;
}
