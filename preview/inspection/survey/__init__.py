"""The survey: one pass over a job's bits, which gathers what the checks need in coarse maps.

Start at `surveying.survey`. `grid` defines the samples, cells and tiles of the maps.
"""
