"""From a time and some strain to an ini and a prior that are ready to run."""
