"""Describes the public interface as a sorted list of facts, one on each line.

    python tests/interface/surface.py

That command rewrites unreleased.txt with the facts that no release's list holds yet. Each fact is
something that a user's program can rely on, so an addition makes new lines and removes none.
"""

import argparse
import contextlib
import dataclasses
import http.client
import inspect
import io
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import preview
from preview.cli import main, parser

HERE = Path(__file__).parent
UNRELEASED = HERE / "unreleased.txt"
# The manual tells users that these attributes belong to the library's own modules.
INTERNAL = {"Job.plate_set", "Proof.renderer", "Pyramid.tiler"}
PROTOCOLS = ("__array__", "__getitem__", "__len__")


def listed(path):
    return set(path.read_text(encoding="utf-8").splitlines())


def released():
    return set().union(*map(listed, HERE.glob("release-*.txt")))


def parameter_facts(name, function):
    yield f"callable {name}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            yield f"parameter {name} takes any {p.kind.description}"
            continue
        default = "is required" if p.default is p.empty else f"defaults to {p.default!r}"
        yield f"parameter {name} {p.name} {default}"
        if p.kind is not p.KEYWORD_ONLY:
            yield f"parameter {name} {p.name} is at position {position}"


def member_facts(name, instance):
    for member in dir(instance):
        own = f"{name}.{member}"
        if (member.startswith("_") and member not in PROTOCOLS) or own in INTERNAL:
            continue
        if inspect.ismethod(value := getattr(instance, member)):
            yield from parameter_facts(own, value)
        else:
            yield f"attribute {own}"


def key_facts(name, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"key {name}.{key}"
            yield from key_facts(f"{name}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from key_facts(f"{name}[]", item)


def library_facts(plates, chart):
    job = preview.open(plates)
    proof = preview.Proof(job)
    pyramid = preview.Pyramid(proof)
    instances = [
        *(job, proof, proof.model, proof.probe(), pyramid, pyramid.arrays()[0]),
        *(preview.read_chart(chart), preview.total_ink(proof), preview.measure_screens(proof)[0]),
        preview.analyse_blur("coated", "Cyan", 0.1),
    ]
    for instance in instances:
        yield from member_facts(type(instance).__name__, instance)
        if dataclasses.is_dataclass(instance):
            yield f"dataclass {type(instance).__name__}"
    for name in preview.__all__:
        yield from parameter_facts(name, getattr(preview, name))
    for base in preview.PreviewError.__mro__:
        yield f"PreviewError is a {base.__name__}"


def option_facts(command, own):
    positions = iter(range(99))
    for action in own._actions:  # noqa: SLF001 (argparse has no public list of them)
        for flag in action.option_strings or [f"argument {next(positions)}"]:
            name = f"option {command} {flag}"
            repeats = ", and repeats" * ("Append" in type(action).__name__)
            yield f"{name} takes {1 if action.nargs is None else action.nargs}{repeats}"
            if action.required:
                yield f"{name} is required"
            elif action.default is not argparse.SUPPRESS:
                yield f"{name} defaults to {action.default}"
            yield from (f"{name} accepts {choice}" for choice in action.choices or ())


def command_facts():
    top = parser()
    yield from option_facts("halftone-preview", top)
    (commands,) = (a.choices for a in top._actions if isinstance(a.choices, dict))  # noqa: SLF001
    for command, own in commands.items():
        yield f"command {command}"
        yield from option_facts(command, own)


def json_facts(plates, chart):
    for command, *options in (
        ("info", plates),
        ("probe", plates),
        ("ink", plates, "--limit", 10),
        ("screens", plates),
        ("dots", plates),
        ("moire", plates),
        ("compare", plates, "--against-illuminant", "A", "--threshold", 0.01),
        ("shifts", plates, "--steps", 1),
        ("evaluate", "coated", chart),
        ("models",),
        ("bench", plates, "--dpi", 300, "--threads", 1, "--backend", "cpu"),
    ):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert main([command, *map(str, options), "--json"]) == 0
        answer = json.loads(out.getvalue())
        yield from key_facts(command, answer)
        if command == "models":
            yield from (f"built-in model {model['name']}" for model in answer)


def route_facts(plates):
    from preview.bitmaps.loader.request import Request
    from preview.viewer.routes import application
    from preview.viewer.session import Session
    from preview.viewer.source import Source

    source = Source(Request([plates]))
    app = application(Session(source, source.open(1)), 0)
    for path, methods in app.openapi()["paths"].items():
        if path.endswith((".js", ".css", ".svg")):  # parts of the page, which no program asks for
            continue
        for method, details in methods.items():
            yield f"route {method} {path}"
            for p in details.get("parameters", []):
                need = "required" if p["required"] else "optional"
                yield f"route {method} {path} {p['name']} is {need}"

    command = [sys.executable, "-m", "preview", "view", str(plates), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r":(\d+)/", server.stdout.readline())[1])
            for route in (
                *("/proof.dzi", "/proof_files/0/0_0.png", "/page_files/0/0_0.png"),
                *("/job.json", "/probe.json", "/screens.json", "/maps/ink.json?value=10"),
                *("/maps/dots.json?value=20", "/maps/moire.json?value=1"),
                "/maps/compare.json?value=2&against=illuminant:3",
            ):
                with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as client:
                    client.request("GET", route)
                    response = client.getresponse()
                    yield f"route get {route} answers {response.status}"
                    if ".json" in route:
                        yield from key_facts(route.split("?")[0], json.loads(response.read()))
        finally:
            server.kill()


def current():
    with tempfile.TemporaryDirectory() as scratch:
        plates, chart = Path(scratch, "plates"), Path(scratch, "chart.csv")
        plates.mkdir()
        for seed, ink in enumerate(("Cyan", "Black")):
            dots = np.random.default_rng(seed).random((200, 200)) < 0.3
            Image.fromarray(~dots).save(plates / f"job({ink}).tif", dpi=(2400, 2400))
        model = preview.load_model("coated")
        rows = [[*"CMYK", *model.wavelengths], [0, 0, 0, 0, *model.reflectance([0, 0, 0, 0])]]
        chart.write_text("\n".join(",".join(map(str, row)) for row in rows))
        return {
            *library_facts(plates, chart),
            *command_facts(),
            *json_facts(plates, chart),
            *route_facts(plates),
        }


if __name__ == "__main__":
    text = "".join(f"{fact}\n" for fact in sorted(current() - released()))
    UNRELEASED.write_text(text, encoding="utf-8", newline="\n")
