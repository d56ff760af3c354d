"""`headway site`, `probe`, `run` and `control`: a real track."""
