"""`python -m preview` is `halftone-preview`."""

from preview.cli import program

raise SystemExit(program())
