"""What the usual baselines of a scheme share. Each of those is one file of `algorithms`."""
