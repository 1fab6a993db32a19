"""Running experiments: tubes, results, ensembles and sweeps."""
