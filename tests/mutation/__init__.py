"""`make mutants`: plants small faults one at a time, and requires the tests to catch them."""
