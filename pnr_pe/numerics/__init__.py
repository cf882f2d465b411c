"""Compiling and its cache, threads, elementary functions, array types and importance weights."""
