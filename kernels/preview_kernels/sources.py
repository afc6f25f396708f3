"""Digests of the project's own source, so that no cache outlives the code that filled it."""

import hashlib
import re
from functools import cache
from importlib import util
from pathlib import Path

_PACKAGES = ("preview", "preview_kernels")
# An import of the project's own modules. The groups are the package and the names of a `from`
# import, or else the module of a plain one.
_IMPORT = re.compile(
    rb"(?m)^\s*(?:from +(preview[\w.]*) +import +(\([^)]*\)|.*)|import +(preview[\w.]*))"
)


@cache
def _root(package: str) -> Path | None:
    """Return the folder of an installed package, without importing it."""
    spec = util.find_spec(package)
    return Path(spec.origin).parent if spec and spec.origin else None


@cache
def _text(path: Path) -> bytes:
    """Return a file's bytes as first read, since the code that runs is that of the start."""
    try:
        return path.read_bytes()
    except OSError:
        return b""


@cache
def _file(module: str) -> Path | None:
    """Return the source file of one of the project's modules, or None for any other name."""
    package, *parts = module.split(".")
    root = _root(package) if package in _PACKAGES else None
    if root is None:
        return None
    stem = root.joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(path: Path) -> set[Path]:
    """Return the project's files that a source file imports directly."""
    files = set()
    for package, names, module in _IMPORT.findall(_text(path)):
        if module:
            files.add(_file(module.decode()))
        for name in re.findall(r"(?<!as )\b\w+", re.sub(r"#.*| as \w+", "", names.decode())):
            files.add(_file(f"{package.decode()}.{name}") or _file(package.decode()))
    return {path for path in files if path}


def _digest(paths: set[Path]) -> str:
    """Return one SHA-256 of the files' contents, whatever their names and order."""
    parts = sorted(hashlib.sha256(_text(path)).digest() for path in paths)
    return hashlib.sha256(b"".join(parts)).hexdigest()


@cache
def of_file(path: Path) -> str:
    """Return the digest of a file and of the project's files that it imports, however deeply."""
    seen, waiting = set(), {path}
    while waiting:
        seen.add(path := waiting.pop())
        waiting |= _imports(path) - seen
    return _digest(seen)


@cache
def of_project() -> str:
    """Return the digest of all of the project's Python and CUDA source."""
    roots = (root for package in _PACKAGES if (root := _root(package)))
    files = (path for root in roots for path in root.rglob("*"))
    return _digest({path for path in files if path.suffix in (".py", ".cu", ".cuh")})


@cache
def of_dependency(package: str, version_file: str) -> str:
    """Return the digest of a library's version file, which is far quicker than importing it."""
    root = _root(package)
    return _digest({root / version_file} if root else set())
