"""What a result stores, how it is read, and what is derived from it."""
