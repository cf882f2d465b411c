"""Local maxima of the likelihood, and an upper bound on it."""
