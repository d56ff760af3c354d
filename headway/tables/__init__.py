"""`headway table`: the safe headway at every loop, in words, rows and pictures."""
