# Max-min rate splitting: successive convex approximation in CVXPY, against graduated.
name: sca
network: {cells: 1, users_per_cell: 4, bs_antennas: 3}
channel: {model: hexagonal}
snapshots: 20
power_dbm: [16, 31, 46]
noise_dbm: -95
solver: {objective: max_min, scheme: rate_splitting}
algorithms:
  - {name: "../examples/sca.py:sca", label: SCA}
  - graduated
