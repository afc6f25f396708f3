"""The mock's devices: their memory, their streams, and what has been asked of them."""

import ctypes
import random
import threading
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from mock_cuda import native

_GRANULE = 1 << 16  # of addresses; at least one lies unused between allocations


@dataclass(frozen=True)
class Moment:
    """A point in a stream: how many operations of each stream must be over by then."""

    counts: Counter = field(default_factory=Counter)
    future: Future | None = None

    def is_past(self):
        return not self.future or self.future.done()

    def wait(self):
        if self.future:
            self.future.result()


class Launch(ctypes.Structure):
    """One launch of the kernel `name`, as in machine.h. Its counts are there once it has run.

    They are instructions of PTX: of the thread that executed most, and of all threads together.
    """

    _fields_ = (
        ("blocks", ctypes.c_uint32),
        ("block_size", ctypes.c_uint32),
        ("is_reversed", ctypes.c_uint32),
        ("longest_thread", ctypes.c_uint64),
        ("instructions", ctypes.c_uint64),
    )
    name = ""


class Stream:
    def __init__(self, number, device, blocking):
        self.number, self.device, self.blocking = number, device, blocking
        self.last, self.thread = Moment(), ThreadPoolExecutor(1, "mock stream")


class Cards:
    """The mock's devices. The attributes up to `faults` are for tests to set and to read."""

    def __init__(self, count, size):
        self.sizes = [size] * count
        self.most_delay = 0.0  # seconds, at random before each operation
        self.most_blocks = None  # that a launch gets; for kernels that stride over their grid
        self.executes = True  # otherwise work is only counted, and results are zero
        self.reverses = False  # the order in which a launch's blocks and threads run
        self.tally = Counter()
        self.launches = None  # within `recording`, its list
        self.used, self.peaks = [0] * count, [0] * count
        self.faults = []

        self.machine, self._running = native.machine(), ""
        self._reporter = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(self._report)
        self._top = self.machine.start(self._reporter)
        if not self._top:
            raise OSError("this system does not let the mock reserve its addresses")
        self.allocations, self._freed = {}, []
        self.streams = [Stream(device, device, True) for device in range(count)]  # the default ones
        self._known = Counter()  # what the host has waited for
        self._lock, self._turn, self._random = threading.RLock(), threading.Lock(), random.Random(0)

    def _report(self, what):
        self.faults.append(f"{self._running}: {what.decode()}")

    def count(self, name, amount=1):
        with self._lock:
            self.tally[name] += amount

    def allocate(self, device, size):
        """Return the address of new memory, or None if it is full. No address is used twice."""
        self._release()
        with self._lock:
            if self.used[device] + size > self.sizes[device]:
                self.count("refused")
                return None
            address, self._top = self._top, self._top + _span(size)
            self.allocations[address] = device, size
            self.used[device] += size
            self.peaks[device] = max(self.peaks[device], self.used[device])
        self.machine.allot(address, size, size, device)
        return address

    def free(self, address):
        """Free memory once the work that is queued has ended, as a real device would."""
        with self._lock:
            device, size = self.allocations.pop(address)
            self.used[device] -= size
            self._freed.append((address, size, [stream.last for stream in self.streams]))

    def _release(self):
        with self._lock:
            while self._freed and all(moment.is_past() for moment in self._freed[0][2]):
                address, size, _ = self._freed.pop(0)
                self.machine.release(address, _span(size))

    def device_of(self, address):
        """Return the device whose memory holds an address, or None for the host's."""
        allocations = self.allocations.copy().items()
        return next((d for start, (d, size) in allocations if 0 <= address - start < size), None)

    def new_stream(self, device, blocking):
        with self._lock:
            self.streams.append(Stream(len(self.streams), device, blocking))
            return self.streams[-1]

    def enqueue(self, stream, name, work, after=()):
        """Queue work in a stream. A default stream and the blocking ones wait for each other."""
        with self._lock:
            default = self.streams[stream.device]
            others = self.streams if stream is default else [default] if stream.blocking else []
            before = [*after, *(s.last for s in others if s.blocking and s.device == stream.device)]
            counts = stream.last.counts | self._known
            for moment in before:
                counts |= moment.counts
            counts[stream.number] += 1
            delay = self._random.uniform(0, self.most_delay) * self._random.choice([0, 0, 1])
            task = stream, name, work if self.executes else None, counts, before, delay
            stream.last = Moment(counts, stream.thread.submit(self._run, *task))

    def _run(self, stream, name, work, counts, before, delay):
        for moment in before:
            moment.wait()
        time.sleep(delay)
        if work:
            vector = (ctypes.c_uint32 * (max(counts) + 1))(
                *(counts[i] for i in range(max(counts) + 1))
            )
            with self._turn:
                self._running = name
                self.machine.begin_operation(stream.device, stream.number, vector, len(vector))
                work()

    def hold_up(self, stream, until):
        """Keep a stream busy until a `threading.Event` is set, while the others go on."""
        gate = Future()
        threading.Thread(target=lambda: gate.set_result(until.wait(60)), daemon=True).start()
        self.enqueue(stream, "a long kernel", None, [Moment(future=gate)])

    def saw(self, moment):
        """Wait for a moment, and record that all later work comes after it."""
        moment.wait()
        with self._lock:
            self._known |= moment.counts

    @contextmanager
    def recording(self):
        """Give a list that holds each `Launch` of this block, with its counts once that ends.

        Meanwhile every launch gets all the blocks that it asks for.
        """
        most_blocks, self.most_blocks, self.launches = self.most_blocks, None, []
        try:
            yield self.launches
        finally:
            self.most_blocks, self.launches = most_blocks, None
            self._wait_for_streams()

    def _wait_for_streams(self):
        for stream in list(self.streams):
            stream.last.wait()

    def settle(self):
        """Let all work end, without ordering it, and take the faults so far."""
        self._wait_for_streams()
        faults, self.faults = self.faults, []
        return faults


def _span(size):
    """Return the addresses that an allocation takes: whole granules, and one as a guard."""
    return size + -size % _GRANULE + _GRANULE
