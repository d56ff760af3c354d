"""Rigs: the real processor, a link, and simulated cars in a closed loop."""
