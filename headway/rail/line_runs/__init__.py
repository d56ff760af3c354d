"""`headway line`: many trains under a line's signal codes."""
