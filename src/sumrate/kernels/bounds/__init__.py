"""The search behind the certified optimum, in `branch_and_bound`."""
