# Max-min rates in a cell with more users than antennas, where linear beams run out of room.
name: rate_splitting
network: {cells: 1, users_per_cell: 4, bs_antennas: 3}
channel: {model: hexagonal}
snapshots: 40
power_dbm: [16, 26, 36, 46]
noise_dbm: -95
solver: {objective: max_min}
algorithms:
  - {name: graduated, label: linear}
  - {name: graduated, label: rate splitting, scheme: rate_splitting}
