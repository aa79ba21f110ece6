"""From a config to figures and MLflow runs. `workflow` is what the Snakefile sees."""
