"""Plates that the project screens itself, for the demo and for calibration targets."""
