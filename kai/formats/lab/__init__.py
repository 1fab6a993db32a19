"""Reading measurements, from a table as a lab keeps it or an instrument saves it."""

from kai.old_pickles import formerly_defined

__getattr__ = formerly_defined("Measurements")
