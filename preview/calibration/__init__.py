"""Fitting and scoring printer models. The only user of scipy.optimize."""
