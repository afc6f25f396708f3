// Enough of CUDA for g++ to run the project's .cu files unchanged, one block after another.
// A thread that reaches a barrier needs a stack of its own, so it is a ucontext fiber. This finds a
// missing barrier and a stray access; it cannot find a missing atomic, since threads take turns.
#include <math.h>
#include <stdlib.h>
#include <ucontext.h>

#include <functional>
#include <vector>

#define __global__
#define __device__
#define __shared__ static

struct Index { unsigned x; };
static Index threadIdx, blockIdx, blockDim, gridDim;

struct alignas(16) float4 { float x, y, z, w; };
inline float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline int __popc(unsigned word) { return __builtin_popcount(word); }
inline float __saturatef(float value) { return value > 0 ? fminf(value, 1) : 0; }

inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
    return ((unsigned long long)high << 32 | low) << (shift & 31) >> 32;
}

inline unsigned __byte_perm(unsigned a, unsigned b, unsigned selector) {
    unsigned long long bytes = (unsigned long long)b << 32 | a;
    unsigned result = 0;
    for (int i = 0; i < 4; i++) result |= (unsigned)(bytes >> 8 * (selector >> 4 * i & 7) & 255) << 8 * i;
    return result;
}

inline unsigned long long atomicAdd(unsigned long long* at, unsigned long long value) {
    return (*at += value) - value;
}

namespace emulator {

constexpr size_t STACK = 1 << 16;
struct Fiber { ucontext_t context; char* stack; bool finished; };
static std::vector<Fiber> fibers(1024);
static ucontext_t scheduler;
static std::function<void()> body;
static bool in_fiber, diverged;

inline void enter() {
    body();
    fibers[threadIdx.x].finished = true;
}

inline void resume(unsigned thread, bool fresh) {
    Fiber& fiber = fibers[threadIdx.x = thread];
    if (fresh) {
        fiber.stack = fiber.stack ? fiber.stack : (char*)malloc(STACK);
        fiber.finished = false;
        getcontext(&fiber.context);
        fiber.context.uc_stack = {fiber.stack, 0, STACK};
        fiber.context.uc_link = &scheduler;
        makecontext(&fiber.context, enter, 0);
    }
    in_fiber = true;
    swapcontext(&scheduler, &fiber.context);
    in_fiber = false;
}

// Returns whether some threads of a block waited at a barrier that others never reached.
inline int launch(unsigned blocks, unsigned threads, std::function<void()> kernel) {
    gridDim.x = blocks, blockDim.x = threads, body = kernel, diverged = false;
    for (blockIdx.x = 0; blockIdx.x < blocks && !diverged; blockIdx.x++) {
        resume(0, true);
        if (fibers[0].finished) {  // no barriers, so no fibers
            for (threadIdx.x = threads - 1; threadIdx.x > 0; threadIdx.x--) body();
            continue;
        }
        for (unsigned thread = 1; thread < threads; thread++) resume(thread, true);
        while (true) {
            for (unsigned thread = 0; thread < threads; thread++)
                diverged |= fibers[thread].finished != fibers[0].finished;
            if (diverged || fibers[0].finished) break;
            for (unsigned thread = 0; thread < threads; thread++) resume(thread, false);
        }
    }
    return diverged;
}

}  // namespace emulator

inline void __syncthreads() {
    if (emulator::in_fiber) swapcontext(&emulator::fibers[threadIdx.x].context, &emulator::scheduler);
    else emulator::diverged = true;
}
