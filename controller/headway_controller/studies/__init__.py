"""What to change: sweeps, sensitivities, and the value that reaches a headway."""
