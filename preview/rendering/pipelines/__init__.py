"""The kernels at work on a page, which turn out the picture in strips from the top down."""
