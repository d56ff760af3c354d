"""Trains on a line, under the speed commands of its fixed blocks."""
