"""Enforcing it: the advance check, sectors, overrides and links. Not a public import."""
