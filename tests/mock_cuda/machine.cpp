// The mock devices' memory. Every access is checked for its bounds, its device, and races.
//
// Memory remembers the turn that last wrote it and one that read it. An access races with an
// earlier one unless a barrier lies between them, or the streams order their two operations.
#include "machine.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

namespace {

constexpr u64 SPAN = u64(1) << 39, UNIT = 256, SHARED = 1 << 16;
constexpr u32 BY_ATOMIC = 1u << 31;

template <class T>
T* reserved(u64 count) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    return (T*)mmap(nullptr, count * sizeof(T), PROT_READ | PROT_WRITE, flags, -1, 0);
}

struct Unit { u16 usable; u16 device; };  // of UNIT bytes, how many belong to an array
struct History { u32 writer, reader; };
struct Operation { u32 first_turn, stream, number; };

u8* memory = reserved<u8>(SPAN);
Unit* units = reserved<Unit>(SPAN / UNIT);
// A history for each byte of a word. Whole words use the first alone, which is four times as fast.
History* histories = reserved<History>(SPAN);
std::vector<Operation> operations;
std::vector<u32> awaited;  // by the running operation: so many of each stream's
u32 device, shared_size, ordered_from, ordered_count;
bool has_faulted;
void (*report)(const char*);
alignas(16) u8 nowhere[16];

// Whether the streams order the operation of an earlier turn before the running one.
bool is_ordered_by_streams(u32 turn) {
    if (!turn || turn - ordered_from < ordered_count) return true;
    auto after = std::upper_bound(operations.begin(), operations.end(), turn,
                                  [](u32 t, const Operation& o) { return t < o.first_turn; });
    const Operation& earlier = after[-1];
    if (earlier.stream >= awaited.size() || earlier.number > awaited[earlier.stream]) return false;
    ordered_from = earlier.first_turn, ordered_count = after->first_turn - earlier.first_turn;
    return true;
}

inline bool is_other_thread(u32 turn, bool shared) {
    if (turn >= turns.first_of_phase) return turn != turns.now;
    return !shared && turn >= turns.first_of_operation && turn < turns.first_of_block;
}

inline void check(u32 turn, bool shared) {
    if (is_other_thread(turn, shared))
        fault(shared ? "threads race in shared memory" : "threads race in global memory");
    else if (!shared && turn < turns.first_of_operation && !is_ordered_by_streams(turn))
        fault("streams race");
}

// Checks an access against the last ones to the same words, and records it.
inline void remember(u64 offset, u64 size, Access access, bool shared) {
    History* history = histories + offset % 4 * (SPAN / 4) + offset / 4;
    for (History* end = history + (size + 3) / 4; history < end; history++) {
        if (access != ATOMIC || history->writer < BY_ATOMIC) check(history->writer & ~BY_ATOMIC, shared);
        if (access != READ) {
            check(history->reader, shared);
            history->writer = turns.now | (access == ATOMIC ? BY_ATOMIC : 0);
        } else if (!is_other_thread(history->reader, shared)) {
            history->reader = turns.now;
        }
    }
}

inline bool is_usable(u64 offset, u64 size) {
    if (offset >= SPAN || offset % UNIT + size > units[offset / UNIT].usable)
        return fault("an access is out of bounds"), false;
    if (units[offset / UNIT].device != device) return fault("the memory is another device's"), false;
    return true;
}

// For a copy, either of whose ends may be on the host.
bool take(u64 address, u64 size, Access access) {
    u64 offset = address - (u64)memory;
    if (offset >= SPAN) return true;
    for (u64 at = offset; at < offset + size; at += UNIT - at % UNIT)
        if (!is_usable(at, std::min(offset + size - at, UNIT - at % UNIT))) return false;
    u64 odd = -offset % 4;
    if (size > odd) remember(offset + odd, size - odd, access, false);
    return true;
}

}  // namespace

extern "C" {

Turns turns;
u64 shared_memory = (u64)memory;

u64 start(void (*reporter)(const char*)) {
    report = reporter;
    return memory == MAP_FAILED || histories == MAP_FAILED ? 0 : (u64)memory + SHARED;
}

void fault(const char* what) {
    if (!has_faulted) report(what);
    has_faulted = true;
}

void begin_operation(u32 on_device, u32 stream, const u32* counts, u32 streams) {
    if (turns.now > BY_ATOMIC / 2) {  // turn numbers run out, so forget what has happened
        madvise(histories, SPAN * sizeof(History), MADV_DONTNEED);
        operations.clear(), turns.now = 0;
    }
    u32 turn = ++turns.now;
    turns = {turn, turn, turn, turn};
    awaited.assign(counts, counts + streams);
    operations.push_back({turn, stream, counts[stream]});
    device = on_device, has_faulted = false, ordered_count = 0;
}

void begin_block(int shared_bytes) {
    turns.first_of_block = turns.now + 1;
    memset(memory, 0xFF, shared_size = shared_bytes);
}

void* in_global(u64 address, int size, Access access) {
    u64 offset = address - (u64)memory;
    if (address & (size - 1)) return fault("an access is not aligned"), nowhere;
    if (!is_usable(offset, size)) return nowhere;
    remember(offset, size, access, false);
    return (void*)address;
}

void* in_shared(u64 offset, int size, Access access) {
    offset = (u32)offset;
    if (offset & (size - 1) || offset + size > shared_size)
        return fault("an access to shared memory is out of bounds or not aligned"), nowhere;
    remember(offset, size, access, true);
    return memory + offset;
}

void* in_any(u64 address, int size, Access access) {
    if (address - shared_memory < SHARED) return in_shared(address - shared_memory, size, access);
    return in_global(address, size, access);
}

// Of `size` bytes, the first `usable` belong to an array.
void allot(u64 address, u64 size, u64 usable, u32 on_device) {
    for (u64 at = 0; at < size; at += UNIT) {
        u64 left = at < usable ? usable - at : 0;
        units[(address - (u64)memory + at) / UNIT] = {u16(std::min(left, UNIT)), u16(on_device)};
    }
}

// Both are multiples of four pages.
void release(u64 address, u64 size) {
    allot(address, size, 0, 0);
    madvise((void*)address, size, MADV_DONTNEED);
    for (int byte = 0; byte < 4; byte++) {
        History* first = histories + byte * (SPAN / 4) + (address - (u64)memory) / 4;
        madvise(first, size / 4 * sizeof(History), MADV_DONTNEED);
    }
}

void copy(u64 to, u64 from, u64 size) {
    if (take(from, size, READ) && take(to, size, WRITE)) memmove((void*)to, (void*)from, size);
}

void fill(u64 to, int value, u64 size) {
    if (take(to, size, WRITE)) memset((void*)to, value, size);
}

}
