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
MOCK = pytest.StashKey()


def pytest_addoption(parser):
    parser.addoption("--mock-gpu", action="store_true", help="run CuPy on tests/mock_cuda")


def pytest_configure(config):
    if config.getoption("mock_gpu"):
        import mock_cuda

        config.stash[MOCK] = mock_cuda.install()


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
def cupy(request):
    """On a GPU, or on the mock driver, which must then have seen no fault."""
    cards = request.config.stash.get(MOCK, None)
    try:
        backends.gpus()
    except backends.UnavailableError:
        assert not cards
        pytest.skip("needs a GPU; `make test-gpu` runs this on the mock driver")
    if cards:
        cards.most_blocks, cards.most_delay, cards.executes = 5, 0.0005, True
    yield pytest.importorskip("cupy")
    assert not cards or cards.settle() == []


@pytest.fixture
def cards(request, cupy):
    """The mock driver's devices."""
    if MOCK not in request.config.stash:
        pytest.skip("needs --mock-gpu")
    return request.config.stash[MOCK]


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param
