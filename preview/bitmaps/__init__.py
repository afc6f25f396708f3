"""From halftone files to packed bits.

`loader` finds the files and decides, with `naming`, which is which ink. `formats` reads their
headers, `codecs` decompresses their rows, and `rasters` turns the rows into the bits of a `Job`.
`screening` makes plates from a PDF, and for the pages that the project prints itself.
"""
