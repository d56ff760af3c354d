"""Sites: what hardware is where, and whether it is quick enough."""
