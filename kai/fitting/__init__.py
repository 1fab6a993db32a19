"""`kai.fit`, and `kai.sensitivity`, which helps to choose what to fit."""
