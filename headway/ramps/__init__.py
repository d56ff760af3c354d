"""`headway ramp`: a ramp shaped for the least headway."""
