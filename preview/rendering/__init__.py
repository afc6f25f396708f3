"""From a job and a model to pixels. docs/architecture.md has a diagram of one render.

`planning` decides what to count and builds the kernels' tables and filters, `pipelines` runs the
kernels over the page, and `output` takes the picture to where it is wanted. `Proof`, `Pyramid` and
`dask_array` are the public face. One render takes these steps:

    Proof.render                    the public call
    Renderer.render_array           finds the output pixels, and goes on if a GPU fails
    RenderPipeline.colour_strips    picks the sampler, the tables and the mode
    OpticalTiles or BoxTiles        cuts the picture into tiles, and plans their filters
    TileScheduler                   runs the tiles on threads, and joins them into strips
    OpticalColours or BoxColours    calls the kernels that give a tile its colours
"""
