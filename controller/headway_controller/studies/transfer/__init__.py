"""At-speed transfer: units that couple on the move (Harmathy)."""
