"""Running on this machine: output folders, single analyses and campaigns."""
