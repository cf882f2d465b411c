"""One way to a posterior for each kind of sampler."""
