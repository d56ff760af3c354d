"""The track: guideway files, their sections, and how these join."""
