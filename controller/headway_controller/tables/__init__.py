"""Headway requirements: the table of a track, and the rule that says which are allowed."""
