"""The case generator for cars that pass once along a single line."""
