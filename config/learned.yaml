# A precoder learned with PyTorch. First run ../examples/learned.py, which writes learned.pt.
name: learned
network: {cells: 1, users_per_cell: 4, bs_antennas: 4}
snapshots: 1000
snr_db: 0:5:20
algorithms:
  - rzf
  - {name: wmmse, start: rzf}
  - {name: "../examples/learned.py:learned", options: {weights: learned.pt}}
  - graduated
