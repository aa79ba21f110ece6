"""The built-in model as a scheme, for `min_rate`, objectives with power, and coupled samples."""
