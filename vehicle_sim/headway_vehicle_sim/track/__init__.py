"""Cars on a network, or on any track where they start again after a stop."""
