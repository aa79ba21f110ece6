# Two BSs light up a target while they serve four users: what does each user's rate cost?
name: sensing
network: {cells: 2, users: 4, bs_antennas: 8}
channel: {model: "../examples/targets.py:draw", options: {side_m: 120}, serving_bs: all}
snapshots: 40
bs_power_dbm: 33
noise_dbm: -94
solver: {scheme: sensing}
sweep:
  min_rate: [2, 4, 6, 8]
algorithms:
  - {name: "../examples/targets.py:null_space", label: null space}
  - {name: graduated, label: joint design}
