"""Files: kai's `own`, those of the `authors`' program, and `lab` tables. The rest serves all."""
