"""The search for a signal near a given time, which `pnr-pe init` makes."""
