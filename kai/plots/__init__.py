"""Functions from tables to altair charts."""
