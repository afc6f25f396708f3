"""The manual's examples run as written, and print what it shows."""

import doctest
import inspect
import re

import numpy as np
import pytest
from manual import ONLY_PARSED, PAGES, blocks, commands, furnish, save_tables
from PIL import Image

import preview
from preview.cli import parser

QUICK_PAGES = ("README", "library", "your-own-viewer")
NUMBER = r"-?\d+\.\d+"


def public_objects():
    for name in preview.__all__:
        yield name, (value := getattr(preview, name))
        for member in vars(value) if inspect.isclass(value) else ():
            found = getattr(value, member)
            is_method = inspect.isroutine(found) and not inspect.ismethoddescriptor(found)
            if is_method and not member.startswith("_"):
                yield f"{name}.{member}", found


PUBLIC = dict(public_objects())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    furnish(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.fixture(scope="module")
def demo_proof(folder):
    return preview.Proof(preview.open(folder / "demo/plates"))


def test_the_demo_renders_whole_and_close_up(folder):
    sizes = [Image.open(folder / "demo" / name).size for name in ("page.png", "close-up.png")]
    assert sizes == [(1200, 900)] * 2


def assert_shown(printed, shown):
    """The words agree, and so do the figures, but for the last digits of a fit."""
    shown, printed = (text.replace("\\", "/") for text in (shown, printed))
    words = (re.sub(NUMBER, "#", text).split() for text in (printed, shown))
    assert next(words) == next(words), printed
    found, wanted = (list(map(float, re.findall(NUMBER, text))) for text in (printed, shown))
    assert found == pytest.approx(wanted, rel=0.1, abs=0.03), printed


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[pytest.mark.slow] * (p.stem not in QUICK_PAGES))
        for p in PAGES
    ],
)
def test_examples(folder, page, run, monkeypatch):
    monkeypatch.chdir(folder)
    save_tables(page)
    for arguments, shown in commands(page):
        if set(arguments) & set(ONLY_PARSED):
            parser().parse_args(arguments)
            continue
        status, out, err = run(*arguments)
        assert status in ((0, 3) if arguments[0] == "check" else (0,)), (arguments, err)
        if shown:
            assert_shown(out, shown)
    exec("\n".join(blocks(page, "python")), {})
    for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in preview.__all__ if not re.search(rf"\b{name}\b", manual)] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_name_each_parameter_and_their_examples_run(
    folder, demo_proof, monkeypatch, name
):
    monkeypatch.chdir(folder)
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    entries = re.findall(r"(?m)^\**([\w, ]+)(?: : .*)?\n    \S", text)
    assert set(signature.parameters) - {"self"} <= set(", ".join(entries).split(", "))
    if inspect.isroutine(PUBLIC[name]) and signature.return_annotation is not None:
        assert "\nReturns\n-------\n" in text
    names = {"preview": preview, "np": np, "proof": demo_proof}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert (failed, tried > 0) == (0, True)
