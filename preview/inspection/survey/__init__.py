"""One pass over a job's bits, which gathers all that the checks need in coarse maps."""
