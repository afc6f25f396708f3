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
