"""From a `Config` to cases, the keys that name their results, and blocks."""
