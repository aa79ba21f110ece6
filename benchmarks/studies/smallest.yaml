# Two closed forms, which take no time to solve.
network: {cells: 1, users_per_cell: 4, bs_antennas: 4}
snapshots: 100
snr_db: 0:10:20
algorithms: [zf, rzf]
