"""Summaries and pictures of trains."""
