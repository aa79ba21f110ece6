"""Channel files as people save them."""
