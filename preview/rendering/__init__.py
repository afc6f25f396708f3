"""From a job and a model to pixels, in three steps.

`planning` decides what to count and builds the kernels' tables, `pipelines` runs the kernels over
the page, and `output` writes the result. `Proof`, `Pyramid` and `dask_array` are the public face.
"""
