# A surface for one user: semidefinite relaxation in CVXPY, with its own bound, and the other rivals.
name: sdr
network: {cells: 1, users_per_cell: 1, bs_antennas: 4, ris: 1}
channel: {serving_gain_db: -115, bs_to_ris_gain_db: -60, ris_to_user_gain_db: -65}
snapshots: 20
power_dbm: 30
noise_dbm: -90
sweep: {ris_elements: [8, 16, 32]}
algorithms:
  - {name: "../examples/sdr.py:sdr", label: SDR}
  - graduated
  - alternating
  - {name: particle_swarm, options: {evaluations: 20000}}
  - {name: graduated, phases: random, label: random phases}
bounds: ["../examples/sdr.py:relaxed"]
