"""The simulated track: cars on their paths, the loops that detect them, and their gaps."""
