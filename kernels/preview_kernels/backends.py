"""The one place where a back end is chosen."""

from preview_kernels.contract import Backend

NAMES = ("auto", "cpu", "cuda", "reference")


class UnavailableError(Exception):
    """The back end that was asked for cannot run here."""


def choose(name: str) -> Backend:
    """The back end called `name`. It is imported only now, since numba is slow to import."""
    if name in ("auto", "cpu"):
        from preview_kernels import cpu

        return cpu
    if name == "reference":
        from preview_kernels import reference

        return reference
    if name == "cuda":
        raise UnavailableError("this version has no CUDA back end; use 'auto' or 'cpu'")
    raise UnavailableError(f"there is no back end {name!r}; choose from {', '.join(NAMES)}")
