"""From halftone files to packed bits.

`loader` finds the files and decides, with `naming`, which is which ink. `formats` reads their
headers, `codecs` decompresses their rows, and `rasters` turns the rows into the bits of a `Job`.
`screening` makes plates from a PDF, and for the pages that the project prints itself.
`screen_peaks` finds the ruling and the angle of the screen in a small square of bits.
"""
