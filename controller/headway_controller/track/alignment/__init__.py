"""Alignments: a track as its civil engineers describe it, in a sheet or in LandXML."""
