"""The shipped measures: what is computed from a stored design, whichever algorithm found it.

Each file has a function of its name. From some channels, the `Solve` and its options, it checks
what it needs, and returns the function that takes a result on those channels.
"""

SHIPPED_MEASURES = ("beampattern", "power_map", "outage")
