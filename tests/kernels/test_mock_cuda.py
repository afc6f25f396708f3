"""The mock driver finds each kind of fault that it is there to find."""

import threading

import numpy as np
import pytest

pytestmark = pytest.mark.gpu
KERNELS = """
extern "C" __global__ void mirror(int* out, int with_barrier) {
    __shared__ int staged[64];
    staged[threadIdx.x] = threadIdx.x;
    if (with_barrier) __syncthreads();
    out[blockIdx.x * 64 + threadIdx.x] = staged[63 - threadIdx.x];
}
extern "C" __global__ void add(int* out, int atomic) {
    if (atomic) atomicAdd(out, 1);
    else if (threadIdx.x == 0) out[0] += 1;
}
extern "C" __global__ void put(int* out, int offset) {
    *(int*)((char*)(out + blockIdx.x * 64 + threadIdx.x) + offset) = 7;
}
extern "C" __global__ void leave(int* out, int before) {
    if (threadIdx.x >= before) return;
    __syncthreads();
    out[blockIdx.x * 64 + threadIdx.x] = 1;
}
extern "C" __global__ void linger(int* out, int rounds) {
#pragma unroll 1
    for (int k = 0; blockIdx.x == 1 && threadIdx.x == 5 && k < rounds; k++) atomicAdd(out, k);
    __syncthreads();
}
extern "C" __global__ void queue_up(int* out, int first) {
    out[1 + blockIdx.x * 64 + threadIdx.x] = first + atomicAdd(out, 1);
}
"""


def launch(cupy, name, out, number):
    cupy.RawModule(code=KERNELS).get_function(name)((2,), (64,), (out, np.int32(number)))


@pytest.mark.parametrize(
    ("name", "sound", "first", "broken", "fault"),
    [
        ("mirror", 1, 63, 0, "threads race in shared memory"),
        ("add", 1, 128, 0, "threads race in global memory"),
        ("put", 0, 7, 4, "an access is out of bounds"),
        ("put", 0, 7, 1, "an access is not aligned"),
        ("leave", 64, 1, 9, "threads of a block part at a barrier"),
    ],
)
def test_a_broken_kernel(cupy, cards, name, sound, first, broken, fault):
    with cupy.cuda.using_allocator(cupy.cuda.MemoryPool().malloc):
        out = cupy.zeros(128, "int32")
    launch(cupy, name, out, sound)
    assert (out.get()[0], cards.settle()) == (first, [])
    launch(cupy, name, out, broken)
    assert cards.settle() == [f"{name}: {fault}"]


def test_a_launch_reports_its_blocks_and_its_longest_thread(cupy, cards):
    out = cupy.zeros(1, "int32")
    with cards.recording() as launches:
        for rounds in (1000, 2000):
            launch(cupy, "linger", out, rounds)
    short, long = launches
    assert (short.name, short.blocks, short.block_size) == ("linger", 2, 64)
    more = long.longest_thread - short.longest_thread
    assert more in range(3000, 10_000, 1000)  # a whole number of instructions for each round
    assert long.instructions - short.instructions == more
    assert 127 * 3 < short.instructions - short.longest_thread < 127 * 30


@pytest.mark.parametrize("direction", [1, -1])
def test_threads_can_run_in_either_order(cupy, cards, monkeypatch, direction):
    out = cupy.zeros(129, "int32")
    monkeypatch.setattr(cards, "reverses", direction < 0)
    launch(cupy, "queue_up", out, 0)
    assert out.get()[1:].tolist() == list(range(128))[::direction]


@pytest.mark.parametrize("order", [None, "event", "host", "default stream"])
def test_streams_race_unless_something_orders_them(cupy, cards, order):
    out = cupy.zeros(128, "int32")
    cupy.cuda.Device().synchronize()
    first, second = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    if order == "default stream":
        first, second = cupy.cuda.Stream.null, cupy.cuda.Stream()
    with first:
        launch(cupy, "put", out, 0)
    if order == "event":
        second.wait_event(first.record())
    elif order == "host":
        first.synchronize()
    with second:
        launch(cupy, "add", out, 1)
    assert [fault.partition(": ")[2] for fault in cards.settle()] == ["streams race"] * (not order)
    cupy.cuda.Device().synchronize()


def test_a_busy_stream_holds_up_only_itself(cupy, cards):
    busy, free = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    cards.hold_up(cards.stream_of(busy), over := threading.Event())
    event = busy.record()
    with free:
        assert not cupy.zeros(4).get().any()
    assert not event.done
    over.set()
    busy.synchronize()
    assert event.done


def test_each_device_has_its_own_memory(cupy, cards):
    out = cupy.zeros(128, "int32")
    with cupy.cuda.Device(1):
        launch(cupy, "put", np.uint64(out.data.ptr), 0)
        with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
            cupy.empty(cards.sizes[1] + 1, "uint8")
    assert cards.settle() == ["put: the memory is another device's"]
