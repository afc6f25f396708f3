"""Spectra to XYZ, and XYZ to the display."""
