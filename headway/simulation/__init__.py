"""`headway sim` and `hil`: a run under protection, in words and pictures."""
