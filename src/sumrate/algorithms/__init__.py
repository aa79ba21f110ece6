"""One file per name that a user can type, and their table."""
