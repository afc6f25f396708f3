"""The `halftone-preview` command. Each module in `commands` has `add` and `run`."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import preview
from preview.cli.terminal import Notes
from preview.errors import PreviewError, printable
from preview_kernels.backends import UnavailableError

_COMMANDS = (
    *("demo", "plates", "render", "view", "info", "check"),
    *("probe", "ink", "screens", "dots", "moire", "grain", "compare", "shifts"),
    *("target", "calibrate", "predict", "evaluate", "models"),
    *("doctor", "bench"),
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: str, **options: object) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(*args, **{**options, "allow_abbrev": False})  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"halftone-preview: error: {printable(message)}; see {self.prog} --help\n")


def parser() -> argparse.ArgumentParser:
    program_parser = _Parser(
        prog="halftone-preview", description="Soft proofs from a RIP's halftone bitmaps."
    )
    program_parser.add_argument(
        "--version", action="version", version=f"%(prog)s {preview.__version__}"
    )
    commands = program_parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        command = import_module(f"preview.cli.commands.{name}")
        command_parser = commands.add_parser(
            name, help=command.__doc__, description=command.__doc__
        )
        command.add(command_parser)
        command_parser.set_defaults(run=command.run)
    return program_parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that clean-up runs
    notes, loggers = Notes(), [logging.getLogger(name) for name in ("preview", "preview_kernels")]
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(notes)
    try:
        status = options.run(options) or 0
        sys.stdout.flush()
    except (PreviewError, UnavailableError) as error:
        return _failed(f"error: {error}", 1)
    except MemoryError:
        return _failed("error: out of memory; lower the zoom, give a region, or write a TIFF", 1)
    except KeyboardInterrupt:
        return _failed("interrupted", 130)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        for logger in loggers:
            logger.removeHandler(notes)
    return status


def program() -> int:
    """`main`, for a process of its own. Collecting garbage among the objects that importing numba
    makes, at the start and again at the end, would be a fifth of a small job's time."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status


def _failed(message: str, status: int) -> int:
    print(f"halftone-preview: {message}", file=sys.stderr)
    return status
