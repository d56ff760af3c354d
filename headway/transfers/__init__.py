"""`headway transfer`: units that couple on the move."""
