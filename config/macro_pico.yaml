# One macro BS and three picos, with their own antennas and powers. Does cooperation pay?
name: macro_pico
network: {cells: 4, users: 12, bs_antennas: [8, 2, 2, 2]}
channel:
  model: cell_free
  side_m: 500
  wrap_around: false
  bs_positions_m: [[0, 0], [170, 0], [-85, 147], [-85, -147]]
  shadowing_db: 8
snapshots: 64
bs_power_dbm: [43, 30, 30, 30]
noise_dbm: -95
sweep: {cluster_size: [1, 2, 4]}
algorithms: [rzf, {name: wmmse, start: rzf}, graduated]
