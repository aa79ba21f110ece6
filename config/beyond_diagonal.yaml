# A scheme with a swept option: a surface whose elements are wired in groups.
name: beyond_diagonal
network: {cells: 1, users_per_cell: 3, bs_antennas: 3, ris: 1, ris_elements: 12, direct_link: false}
channel: {bs_to_ris_gain_db: -65, ris_to_user_gain_db: -65}
snapshots: 24
power_dbm: 30
noise_dbm: -95
sweep:
  scheme.groups: [1, 2, 4]
algorithms:
  - {name: graduated, label: diagonal}
  - {name: graduated, label: wired, scheme: "../examples/beyond_diagonal.py:beyond_diagonal"}
