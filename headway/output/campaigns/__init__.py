"""Campaigns and their cases, in words and as records."""
