"""`kai.compare` and `kai.score`: simulations set beside time courses, or beside features."""
