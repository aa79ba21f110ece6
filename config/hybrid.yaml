# A hybrid array at millimetre waves: how many RF chains come close to a fully digital one?
name: hybrid
network: {cells: 1, users_per_cell: 4, bs_antennas: 32}
channel:
  model: multipath
  clusters: 4
  rays: 5
  layout: hexagonal
  cell_radius_m: 100
  min_distance_m: 10
  path_loss_1km_db: 159.6 # 28 GHz without a line of sight: 72 dB at 1 m
  path_loss_exponent: 2.92
snapshots: 40
power_dbm: 40
noise_dbm: -87 # 100 MHz with a noise figure of 7 dB
sweep:
  scheme.rf_chains: [4, 6, 8]
algorithms:
  - hybrid_zf
  - hybrid_omp
  - {name: graduated, label: partly connected, scheme: {name: hybrid, connection: partial}}
  - {name: graduated, label: fully connected, scheme: hybrid}
  - {name: graduated, label: fully digital}
