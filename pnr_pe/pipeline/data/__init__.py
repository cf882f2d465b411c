"""Strain, noise curves and injections, as one checked problem for each analysis."""
