# Four antennas that may move in a square, against the same four as a fixed planar array.
name: movable
network: {cells: 1, users_per_cell: 4, bs_antennas: 4}
channel: {model: multipath, clusters: 4, rays: 1, array: planar, layout: hexagonal}
snapshots: 40
power_dbm: 30
noise_dbm: -95
sweep:
  scheme.side: [1, 2, 3, 4] # in wavelengths
algorithms:
  - {name: graduated, label: fixed array}
  - {name: graduated, label: movable, scheme: movable}
  - {name: alternating, scheme: movable}
  - {name: particle_swarm, scheme: movable, options: {evaluations: 20000}}
