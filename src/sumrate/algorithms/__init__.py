"""One file per algorithm, the table of their names, and what they share."""
