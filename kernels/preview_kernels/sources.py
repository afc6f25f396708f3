"""Digests of the project's own source, so that no cache outlives the code that filled it."""

import hashlib
import re
from functools import cache
from importlib import util
from pathlib import Path

_PACKAGES = ("preview", "preview_kernels")
_IMPORT = re.compile(
    rb"(?m)^\s*(?:from +(preview[\w.]*) +import +(\([^)]*\)|.*)|import +(preview[\w.]*))"
)


@cache
def _root(package: str) -> Path | None:
    spec = util.find_spec(package)
    return Path(spec.origin).parent if spec and spec.origin else None


@cache
def _text(path: Path) -> bytes:
    """Read once, since the code that runs is the code that was there at the start."""
    try:
        return path.read_bytes()
    except OSError:
        return b""


@cache
def _file(module: str) -> Path | None:
    package, *parts = module.split(".")
    root = _root(package) if package in _PACKAGES else None
    if root is None:
        return None
    place = root.joinpath(*parts)
    return next((p for p in (place / "__init__.py", place.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(path: Path) -> set[Path]:
    found = set()
    for package, names, whole in _IMPORT.findall(_text(path)):
        if whole:
            found.add(_file(whole.decode()))
        for name in re.findall(r"(?<!as )\b\w+", re.sub(r"#.*| as \w+", "", names.decode())):
            found.add(_file(f"{package.decode()}.{name}") or _file(package.decode()))
    return {path for path in found if path}


def _digest(paths: set[Path]) -> str:
    parts = sorted(hashlib.sha256(_text(path)).digest() for path in paths)
    return hashlib.sha256(b"".join(parts)).hexdigest()


@cache
def of_file(path: Path) -> str:
    """Of a source file, and of all the project's files that it imports, however indirectly."""
    seen, waiting = set(), {path}
    while waiting:
        seen.add(path := waiting.pop())
        waiting |= _imports(path) - seen
    return _digest(seen)


@cache
def of_project() -> str:
    roots = (root for package in _PACKAGES if (root := _root(package)))
    found = (path for root in roots for path in root.rglob("*"))
    return _digest({path for path in found if path.suffix in (".py", ".cu", ".cuh")})


@cache
def of_dependency(package: str, version_file: str) -> str:
    """Of the file that holds a library's version, which is far quicker than importing it."""
    root = _root(package)
    return _digest({root / version_file} if root else set())
