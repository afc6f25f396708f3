"""Sizes beyond which input is refused before it takes memory. docs/limits.md lists them."""

PLATE_SIDE = 2_000_000  # pixels
ROW_BYTES = 4_000_000
TILE_ROW_BYTES = 1 << 30  # one row of TIFF tiles, decoded
PAGES = 4096
INKS = 12
PLATES = 32  # with those that are no ink
LEVELS = 16  # no drop, and up to fifteen sizes
PRIMARIES = 65_536
DPI = (1.0, 100_000.0)
ZOOM = 4096.0
OUTPUT_SIDE = 1_000_000
OUTPUT_PIXELS = 50_000_000_000  # streamed to a TIFF
ARRAY_BYTES = 16 << 30  # held in memory: the library's results, PNG and JPEG
CHART_BYTES = 256 << 20
CHART_PATCHES = 100_000
WAVELENGTHS = 1000
MODEL_BYTES = 256 << 20
