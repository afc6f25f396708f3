"""TIFF. tifffile reads the tags; the pixels are streamed by the project's own codecs."""

from preview.bitmaps.formats.tiff.directories import is_proof, is_tiff, read

__all__ = ["is_proof", "is_tiff", "read"]
