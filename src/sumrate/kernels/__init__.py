"""Compiled signal processing on eight snapshots at once. Read `signals` first.

The files here serve every algorithm. Each folder holds the kernels of one family.
"""
