"""Adaptive importance sampling on the unit cube. Nothing here knows about gravitational waves."""
