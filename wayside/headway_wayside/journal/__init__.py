"""The record of every sample, decision and command."""
