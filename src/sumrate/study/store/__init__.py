"""HDF5 blocks: write, read, verify and prune."""
