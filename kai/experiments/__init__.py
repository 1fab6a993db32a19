"""Experiments made of many runs: sweeps, clock assays, cross-checks, comparisons and fits."""
