"""Trains: their run curves, safe braking distances and fixed blocks."""
