"""Receiver firmware in C. A package only so that the sources are installed with the rigs."""
