"""How the processor reaches its receivers."""
