"""Measurement files to arrays."""
