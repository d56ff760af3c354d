"""Shaping a ramp for the least headway within a length."""
