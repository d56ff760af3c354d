"""Guideway files, and the nominal trajectory and loops that follow from them."""
