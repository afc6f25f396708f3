"""What a fit starts from: the user's options, and a chart's patches with their spectra."""
