"""`headway sweep`, `sensitivity` and `solve`: how the headway moves with a file's keys."""
