"""Upper bounds on the weighted sum rate."""
