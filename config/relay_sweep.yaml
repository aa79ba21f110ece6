# How many relays does the paper's network need?
name: relay_sweep
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2, relay_antennas: 2}
snapshots: 200
snr_db: [10, 20, 30, 40]
sweep: {relays: [2, 3, 4, 6]}
algorithms:
  - {name: multiconvex, max_iterations: 50}
  - {name: sum_mse, max_iterations: 50}
  - graduated
