"""Report the back ends and devices, and compare each one's kernels with the reference."""

import argparse
import platform

import preview
from preview import threads
from preview.cli.terminal import print_table
from preview.errors import PreviewError, printable


def add(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> None:
    from importlib.metadata import version

    from preview import cache
    from preview_kernels import backends, comparison

    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "tifffile"))
    print(f"halftone-preview {preview.__version__}, Python {platform.python_version()}, {packages}")
    print(printable(f"tables are cached in {cache.folder()}"))
    print(f"cpu: {threads.cores()} cores, {platform.machine()}")
    fault = backends.cuda_fault()
    if fault:
        print(printable(f"cuda: not usable: {fault[0]}"))
    else:
        from preview_kernels import cuda

        print(*(printable(f"cuda: {device}") for device in cuda.describe()), sep="\n")
    names = ["cpu"] if fault else ["cpu", "cuda"]
    print(f"auto: {names[-1]}\n")
    found = [comparison.errors(backends.choose(name)) for name in names]
    print_table(
        [("largest error", *names), *((k, *(f"{e[k]:.1e}" for e in found)) for k in found[0])]
    )
    if not all(error <= comparison.TOLERANCE for error in found[0].values()):
        raise PreviewError("the CPU's kernels differ from the reference; reinstall, or report this")
    if fault and fault[1]:
        raise PreviewError(f"there is a GPU, but {fault[0]}")
