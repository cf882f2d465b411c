"""Text files and tables as people save them, for all that reads a user's file."""
