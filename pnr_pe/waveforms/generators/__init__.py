"""Any bilby waveform generator as a model: by its polarisations, or by the multipoles of a time-domain model."""
