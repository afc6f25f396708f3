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

// `Thread::run` goes on from the barrier with the given number, and returns that of the next.
template <class Thread>
void run_grid(u32 blocks, u32 size, const u8* parameters) {
    std::vector<Thread> threads(Thread::has_barriers ? size : 0);
    for (u32 block = 0; block < blocks; block++) {
        begin_block(Thread::shared_bytes);
        for (int barrier = 0, next = 0; barrier != FINISHED; barrier = next) {
            turns.first_of_phase = turns.now + 1;
            for (u32 thread = 0; thread < size; thread++) {
                turns.now++;
                Place place{thread, size, block, blocks, parameters};
                int reached;
                if constexpr (Thread::has_barriers) {
                    reached = threads[thread].run(place, barrier);
                } else {
                    Thread fresh;
                    reached = fresh.run(place, 0);
                }
                if (thread && reached != next) return fault("threads of a block part at a barrier");
                next = reached;
            }
        }
    }
}
