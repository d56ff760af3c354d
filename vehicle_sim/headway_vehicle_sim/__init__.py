"""The physical world: cars, brakes, faults and loop sensing. Not a public import."""
