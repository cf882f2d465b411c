"""The waveform models, their one interface, and the source function."""
