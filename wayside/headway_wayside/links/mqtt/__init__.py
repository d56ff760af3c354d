"""Brokers, for receivers and for central control."""
