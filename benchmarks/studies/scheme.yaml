# One scheme of the user's in two forms, with a swept option and few drops.
network: {cells: 1, users_per_cell: 3, bs_antennas: 8}
channel:
  model: scene
  nodes:
    bs: {at_m: [0, 0], along: y}
    user: {at_m: [120, 0], radius_m: 60}
    target: {at_m: [74, 52]}
  links:
    bs_to_user: {loss_1m_db: 35, exponent: 3.5}
    bs_to_target: {loss_1m_db: 0, exponent: 0, k_factor_db: inf}
snapshots: 4
power_dbm: 20
noise_dbm: -110
solver: {min_rate: 1}
sweep: {scheme.weight: [0.5, 1, 2, 4, 8]}
algorithms:
  - {name: graduated, label: successive, scheme: "scheme.py:trade_off"}
  - {name: graduated, label: linear, scheme: {name: "scheme.py:trade_off", successive: false}}
