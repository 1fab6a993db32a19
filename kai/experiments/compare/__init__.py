"""`kai.compare` and `kai.score`: simulations set beside time courses, or beside features."""

from kai.old_pickles import formerly_defined

__getattr__ = formerly_defined("Comparison")
