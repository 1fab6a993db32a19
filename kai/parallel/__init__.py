"""Doing many tasks at once: on threads, on a user's executor, or in helper processes."""
