"""From halftone files to packed bits.

`opening` finds the files and decides which is which ink. `formats` reads their headers, `codecs`
decompresses their rows, and `rasters` turns the rows into the bits of a `Job`. `making` screens the
pages that the project prints itself.
"""
