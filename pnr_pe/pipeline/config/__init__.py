"""The ini: its keys, its adoption, and the prior that it names."""
