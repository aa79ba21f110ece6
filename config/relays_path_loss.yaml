# The paper's system in macro cells: three cells, nine relays, path loss and shadowing.
name: relays_path_loss
network: {cells: 3, users_per_cell: 4, bs_antennas: 4, relays: 9, relay_antennas: 3}
channel: {model: hexagonal}
snapshots: 24
power_dbm: [30, 40, 50, 60]
noise_dbm: -95
solver: {power: per_node}
algorithms:
  - {name: multiconvex, max_iterations: 500}
  - {name: wmmse, start: rzf, max_iterations: 500, label: wmmse from rzf}
  - rzf
  - graduated
