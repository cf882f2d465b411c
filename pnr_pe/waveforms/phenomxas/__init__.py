"""IMRPhenomXAS (Pratten et al. 2020, arXiv:2001.11412): the aligned-spin (2, 2) multipole that PhenomPNRHM deforms."""
