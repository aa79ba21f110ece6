"""The shipped schemes, one file per name. They use public names alone, so they can be copied."""
