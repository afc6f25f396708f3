// What a translated kernel needs of the mock device: its memory, and a scheduler for its threads.
#pragma once
#include <cstdint>
#include <vector>

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;
using f32 = float;
using f64 = double;

enum Access { READ, WRITE, ATOMIC };

// Threads run one after another, from one barrier to the next. Each such turn has a number.
struct Turns {
    u32 now, first_of_phase, first_of_block, first_of_operation;
};

extern "C" {
extern Turns turns;
extern u64 shared_memory;  // the generic address of its first byte
void fault(const char* what);
void* in_global(u64 address, int size, Access access);
void* in_shared(u64 offset, int size, Access access);
void* in_any(u64 address, int size, Access access);
void begin_block(int shared_bytes);
}

inline void* in_private(u64 address, int, Access) { return (void*)address; }

struct Place {
    u32 tid, ntid, ctaid, nctaid;
    const u8* parameters;
};

constexpr int FINISHED = -1;

// A launch's grid, and the instructions that it has executed. cards.py has the same fields.
struct Launch {
    u32 blocks, block_size;
    u32 is_reversed;  // whether the last block and the last thread run first
    u64 longest_thread, instructions;
};

// `Thread::run` goes on from the barrier with the given number, and returns that of the next. It
// counts the thread's instructions in `executed`, from zero at barrier 0.
template <class Thread>
void run_grid(Launch& launch, const u8* parameters) {
    u32 blocks = launch.blocks, size = launch.block_size;
    auto in_order = [&](u32 n, u32 count) { return launch.is_reversed ? count - 1 - n : n; };
    std::vector<Thread> threads(Thread::has_barriers ? size : 0);
    for (u32 block = 0; block < blocks; block++) {
        begin_block(Thread::shared_bytes);
        for (int barrier = 0, next = 0; barrier != FINISHED; barrier = next) {
            turns.first_of_phase = turns.now + 1;
            for (u32 thread = 0; thread < size; thread++) {
                turns.now++;
                Place place{in_order(thread, size), size, in_order(block, blocks), blocks,
                            parameters};
                int reached;
                u64 executed;
                if constexpr (Thread::has_barriers) {
                    reached = threads[thread].run(place, barrier);
                    executed = threads[thread].executed;
                } else {
                    Thread fresh;
                    reached = fresh.run(place, 0);
                    executed = fresh.executed;
                }
                if (reached == FINISHED) {
                    launch.instructions += executed;
                    if (executed > launch.longest_thread) launch.longest_thread = executed;
                }
                if (thread && reached != next) return fault("threads of a block part at a barrier");
                next = reached;
            }
        }
    }
}
