# Two streams per user, against the usual single-hop baselines.
name: streams
network: {cells: 2, users_per_cell: 2, bs_antennas: 8, user_antennas: 2}
snapshots: 200
snr_db: [0, 10, 20, 30, 40]
solver: {streams: 2}
algorithms: [wmmse, multiconvex, max_sinr, bd, rzf, zf, mrt, graduated]
