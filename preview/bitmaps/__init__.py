"""Halftone files to bands of packed bits."""
