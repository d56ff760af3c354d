"""A whole system at work: a dispatcher, an operator, and cars that come round again."""
