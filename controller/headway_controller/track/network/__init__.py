"""Sections joined by diverges and merges, and what each pair of cars on them needs."""
