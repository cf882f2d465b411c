"""The fast likelihood: relative binning, the integral over the extrinsic parameters, and exact reweighting."""
