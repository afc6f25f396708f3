"""What a render decides before it reads a pixel: where, which plates, and with which tables."""
