"""LAL's frequency-domain Phenom models, called through bilby's own source functions."""
