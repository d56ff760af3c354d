"""Site files: what hardware is where, and whether it is quick enough."""
