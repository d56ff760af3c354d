"""Sweeps, solutions, ramps, comparisons and transfers, in words, rows and pictures."""
