"""Fits the speeds of a track to whole intervals and whole slots, and leaves its geometry alone."""
