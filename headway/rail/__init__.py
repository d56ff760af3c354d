"""The rail commands, and what their summaries and pictures share."""
