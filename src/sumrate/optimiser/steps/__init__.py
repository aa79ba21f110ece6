"""One file for each step of `pipeline`."""
