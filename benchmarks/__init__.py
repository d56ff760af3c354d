"""Speed and memory. `python -m benchmarks.NAME` runs one, and `make bench` those with an aim."""
