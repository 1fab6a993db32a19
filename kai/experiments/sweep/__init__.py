"""`kai.sweep`: a grid of runs, each summed up in one row."""

from kai.old_pickles import formerly_defined

__getattr__ = formerly_defined("Sweep")
