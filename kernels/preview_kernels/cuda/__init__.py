"""The contract in CUDA C++, through CuPy. Each launcher stands beside its `.cu` file."""
