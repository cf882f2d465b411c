"""PhenomPNR (Hamilton et al. 2021, arXiv:2107.08876), compiled with numba, in units G = c = M = 1 with m₁ ≥ m₂."""
