"""One car: its motion, its brake and its faults."""
