# The paper's algorithms with 100 times its iterations. Its ranking holds for 50 iterations only.
name: converged
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2, relays: 4, relay_antennas: 2}
snapshots: 200
snr_db: [0, 10, 20, 30, 40, 50]
algorithms:
  - {name: multiconvex, max_iterations: 5000}
  - {name: sum_mse, max_iterations: 5000}
  - {name: ia, max_iterations: 5000}
  - ia_exact
  - graduated
