"""From interferometers and priors to a finished bilby result."""
