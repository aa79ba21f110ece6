# One macro cell with twice as many users as antennas. The rate depends on whom the BS serves.
name: crowded_cell
network: {cells: 1, users_per_cell: 32, bs_antennas: 16}
channel: {model: hexagonal, cell_radius_m: 250, shadowing_db: 8}
snapshots: 100
power_dbm: [6, 16, 26, 36, 46]
focus_power_dbm: 46
noise_dbm: -95 # 10 MHz with a noise figure of 9 dB
algorithms:
  - zf_greedy
  - rzf
  - wmmse
  - {name: wmmse, start: rzf, label: wmmse from rzf}
  - graduated
