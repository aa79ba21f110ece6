# An algorithm of one's own, scored beside the built-in ones.
name: own_algorithm
network: {cells: 2, users_per_cell: 3, bs_antennas: 4, user_antennas: 2}
snapshots: 200
snr_db: [0, 10, 20, 30]
focus_snr_db: 20
algorithms:
  - {name: "../examples/slnr.py:slnr", label: SLNR}
  - mrt
  - wmmse
  - graduated
