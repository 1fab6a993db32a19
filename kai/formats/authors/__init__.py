"""The files of the authors' program."""
