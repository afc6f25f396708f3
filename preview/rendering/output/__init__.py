"""Where the strips go: to a file, to an overview in memory, or back from a cluster."""
