"""Compiling the kernels of an analysis ahead of it."""
