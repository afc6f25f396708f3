"""Decoders that stream packed rows, which no library does for these compressions."""
