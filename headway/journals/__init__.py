"""`headway replay`: a journal's decisions, made again."""
