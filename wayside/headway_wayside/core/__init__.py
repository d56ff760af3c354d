"""The decision logic: samples, commands and time go in; permits, stops and events come out.

It imports only the standard library. Read `states.py`, `stops.py` and `supervisor.py` first.
"""
