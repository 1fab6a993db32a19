"""`kai.sweep`: a grid of runs, each summed up in one row."""
