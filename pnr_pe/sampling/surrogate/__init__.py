"""Cheap likelihoods that save calls of a costly one."""
