"""`solve`: check the keywords, split the snapshots into chunks, run, and collect a `Result`."""
