"""Sweeps, sensitivities and solutions, in words, rows and pictures."""
