"""The back end in CUDA C++, through CuPy. Each module of launchers stands beside its `.cu` file.

A launcher returns a deferred image from `steps.py`, with a function that fills it. `backend.py` is
the back end itself, and `context.py` manages one device's streams and memory.
"""
