"""Text as people type and save it: encodings, typography, numbers, units and loose TOML."""
