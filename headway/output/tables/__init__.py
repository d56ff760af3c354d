"""The headway table of a line or a network, in words, rows and pictures."""
