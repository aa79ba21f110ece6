"""What algorithms are written in: tasks, batches of snapshots, loops, ascents and starts."""
