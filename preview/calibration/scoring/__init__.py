"""How well a model predicts patches that it was not fitted to."""
