"""Campaigns on a whole system: its junctions, its restarts and its changes of speed."""
