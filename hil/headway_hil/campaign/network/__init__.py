"""The case generator for dispatched traffic: junctions, restarts and changes of speed."""
