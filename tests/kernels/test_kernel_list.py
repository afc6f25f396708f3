"""Each back end has the contract's kernels, and the self-test runs them all."""

import pytest

from preview_kernels import backends, kernel_list, reference, self_test, speed_trial
from preview_kernels.contract import Backend
from preview_kernels.reference import colour


def test_a_back_end_has_the_whole_contract(backend):
    names = [*kernel_list.NAMES, *(name for name in vars(Backend) if not name.startswith("_"))]
    assert {"average_lut", "evaluate"} <= set(names)
    for kernels in (backends.choose(backend), backends.choose(backend).deferred(), reference):
        assert [name for name in names if not callable(getattr(kernels, name, None))] == []


def test_a_missing_kernel_is_named():
    with pytest.raises(NotImplementedError, match="colour must define the kernel cut_window"):
        kernel_list.collect(colour)


def test_the_self_test_runs_every_kernel():
    used = set()

    class Recorder:
        def __getattr__(self, name):
            used.add(name)
            return getattr(reference, name)

    assert max(self_test.errors(Recorder()).values()) == 0
    assert set(kernel_list.NAMES) <= used


def test_timing_gives_the_shortest_call_and_the_last_result(monkeypatch):
    clock, results = iter([0, 5, 5, 7, 7, 10]), iter("abc")
    with monkeypatch.context() as patch:
        patch.setattr(speed_trial.time, "perf_counter", lambda: next(clock))
        outcome = speed_trial.timed(lambda: next(results), repeats=3)
    assert outcome == (2, "c")
