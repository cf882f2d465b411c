"""What other packages load through entry points."""
