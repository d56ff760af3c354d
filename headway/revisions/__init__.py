"""`headway diff`, and what tells one revision of a design from another."""
