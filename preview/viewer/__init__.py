"""A local web viewer for one job."""
