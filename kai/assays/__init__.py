"""Standard experiments on a simulated clock, each of many runs."""
