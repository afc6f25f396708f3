"""The fit of each kind of model, and the solvers that the fits share."""
