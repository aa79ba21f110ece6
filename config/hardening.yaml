# A cell-free uplink with shared pilots: max-min power control against full power.
name: hardening
network: {cells: 40, users: 16, bs_antennas: 2}
channel: {model: cell_free, side_m: 600, cluster_size: 10, samples: 200}
snapshots: 30
user_power_dbm: 20
noise_dbm: -94 # 20 MHz with a noise figure of 7 dB
solver:
  direction: uplink
  objective: max_min
  scheme: {name: hardening, pilots: 8, coherence: 200, pilot_power_dbm: 20}
sweep:
  scheme.filters: [matched, local_mmse, mmse]
algorithms:
  - {name: graduated, label: full power, hold: {powers: start}}
  - {name: graduated, label: power control}
