"""Viewport geometry, the band pipeline, `Proof`, and the image writers."""
