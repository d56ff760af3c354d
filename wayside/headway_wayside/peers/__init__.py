"""Several processors on one site: each runs the same supervisor on the readings of all."""
