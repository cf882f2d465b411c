"""The fast likelihood: compression, the integral over the extrinsic parameters, and the exact check."""
