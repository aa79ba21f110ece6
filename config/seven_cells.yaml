# Seven hexagonal cells with path loss and shadowing. Each BS has a seventh of the total power.
name: seven_cells
network: {cells: 7, users_per_cell: 3, bs_antennas: 4, user_antennas: 2}
channel:
  model: hexagonal
  cell_radius_m: 250
  path_loss_1km_db: 128.1
  path_loss_exponent: 3.76
  shadowing_db: 8
snapshots: 100
power_dbm: [10, 20, 30, 40, 50]
focus_power_dbm: 40
noise_dbm: -95 # 10 MHz with a noise figure of 9 dB
solver: {power: per_node}
algorithms: [wmmse, max_sinr, rzf, mrt, graduated]
