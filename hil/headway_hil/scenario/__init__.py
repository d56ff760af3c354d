"""What a run is to do: its traffic, its faults and its operator."""
