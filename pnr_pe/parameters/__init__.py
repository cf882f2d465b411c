"""Conversions, priors, cosmology, and which parameters are sampled or marginalised."""
