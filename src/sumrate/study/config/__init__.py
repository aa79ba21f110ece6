"""The config of a study: its text, its keys, and its checks."""
