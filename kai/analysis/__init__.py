"""Analysing tables of times and values. For how a period is found, start at `pipeline`."""
