"""`headway runtime`: one train's time and energy."""
