# The paper's network: what does it cost to serve every user?
name: fairness
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2, relays: 4, relay_antennas: 2}
snapshots: 200
snr_db: [0, 10, 20, 30, 40]
focus_snr_db: 20
algorithms:
  - graduated
  - {name: graduated, objective: proportional_fair, label: proportional fair}
  - {name: graduated, objective: max_min, label: max-min}
  - {name: multiconvex, max_iterations: 50}
