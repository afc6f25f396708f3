"""`python -m preview` is `halftone-preview`."""

from preview.cli import main

raise SystemExit(main())
