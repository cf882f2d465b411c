"""Densities on the unit cube, and their fits to weighted points."""
