"""Finding the modes of a posterior, and giving each its weight."""
