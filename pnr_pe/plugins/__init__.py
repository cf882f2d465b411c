"""What other packages load: a sampler for bilby, approximants for PyCBC, and generators for gwsignal."""
