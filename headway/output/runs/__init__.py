"""Runs, replays and probes, in words and pictures."""
