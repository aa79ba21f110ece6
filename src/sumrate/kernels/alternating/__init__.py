"""The convex problems behind the paper's block steps. Read `blocks` first."""
