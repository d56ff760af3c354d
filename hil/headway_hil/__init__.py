"""Closing the loop: scenarios that join wayside and simulator. Not a public import."""
