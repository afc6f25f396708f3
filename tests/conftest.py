import os

import pytest
from hypothesis import settings

import preview
from helpers import CHARTS, SHARED, needs
from preview import threads
from preview.cli import main
from preview_kernels import backends

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """One folder for all workers, so that each table is built once."""
    own = tmp_path_factory.getbasetemp()
    common = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ.setdefault("HALFTONE_PREVIEW_CACHE", str(common / "cache"))


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_blas():
    """The workers fill the cores, and idle BLAS threads would spin beside them."""
    with threads.single_threaded_blas():
        yield


@pytest.fixture(scope="session")
def shared():
    needs(SHARED.is_dir(), "the samples in ../shared, which are not part of the repository")
    return SHARED


@pytest.fixture(scope="session")
def fogra51(shared, tmp_path_factory):
    """The folder of train.txt, small.txt and test.txt."""
    from accuracy import split

    return split(CHARTS["FOGRA51"], tmp_path_factory.mktemp("split"))


@pytest.fixture(scope="session")
def coated():
    return preview.load_model("coated")


@pytest.fixture
def run(capsys):
    """Runs the command in this process: its status, its output, and its messages."""

    def command(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return (
            status,
            out,
            "".join(line for line in err.splitlines(True) if "compiling" not in line),
        )

    return command


@pytest.fixture
def cupy():
    if fault := backends.cuda_fault():
        assert not fault[1], fault[0]
        assert "EMULATOR_BUILD" not in os.environ, fault[0]
        pytest.skip("needs a GPU; test_cuda.py runs this under the emulator")
    return pytest.importorskip("cupy")


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param
