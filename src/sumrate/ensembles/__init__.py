"""Channel models and file import."""
