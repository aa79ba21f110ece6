"""Config, job plan, store, statistics, tracking and figures of a study."""
