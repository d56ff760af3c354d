"""Runs the core against a link and a clock."""
