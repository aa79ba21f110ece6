# The paper's network in the uplink. Each user and each relay has a budget of its own.
name: uplink
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2, relays: 4, relay_antennas: 2}
snapshots: 200
snr_db: [0, 10, 20, 30, 40, 50]
solver: {direction: uplink, power: per_node}
algorithms: [multiconvex, sum_mse, wmmse, graduated]
