"""Reads users' files and options: text, numbers, units, sheets and forms."""
