# The paper's network without relays: the users hear the BSs directly.
name: single_hop
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2}
snapshots: 1000
snr_db: [0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50]
algorithms:
  - {name: multiconvex, max_iterations: 50}
  - {name: sum_mse, max_iterations: 50}
  - {name: ia, max_iterations: 50}
  - graduated
