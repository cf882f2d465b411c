"""PhenomPNRHM: PhenomPNR with five higher multipoles and the antisymmetric part of (2, 2)."""
