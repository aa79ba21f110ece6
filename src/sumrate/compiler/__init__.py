"""A scheme → a problem for `optimiser`, in JAX. Read `program` first, and then `relaxation`."""
