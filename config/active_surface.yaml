# A scheme: an active surface against a passive one, at equal total power.
name: active_surface
network: {cells: 1, users_per_cell: 3, bs_antennas: 4, ris: 1, ris_elements: 32}
channel: {serving_gain_db: -120, bs_to_ris_gain_db: -55, ris_to_user_gain_db: -85}
snapshots: 24
power_dbm: [20, 30, 40]
noise_dbm: -95
algorithms:
  - {name: graduated, label: passive}
  - {name: graduated, label: active, scheme: "../examples/active_surface.py:active_surface"}
