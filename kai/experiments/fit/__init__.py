"""`kai.fit`: moving parameters until simulations match the data. Start reading at `fitting`."""

from kai.old_pickles import formerly_defined

__getattr__ = formerly_defined("Fit")
