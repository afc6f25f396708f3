"""A plate's pixels as packed bits, decoded on demand and cached."""
