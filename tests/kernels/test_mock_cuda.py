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
