"""The real firmware core and the real link code, joined by a wire in virtual time."""
