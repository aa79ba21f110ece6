# A UAV collects 10 Mbit from each of four sensors, with the least energy at the worst of them.
# The set-up of Zhan, Zeng and Zhang, "Energy-Efficient Data Collection in UAV Enabled Wireless
# Sensor Network", IEEE Wireless Communications Letters 2018.
name: trajectory
network: {cells: 1, users: 4, bs_antennas: 1}
channel:
  model: scene
  nodes:
    bs: {at_m: [0, 0, 100]}
    user: {at_m: [[-600, 400], [-300, -500], [200, 500], [600, -400]]}
  links:
    # 60 dB, an SNR gap of 7 dB, and 6.18 dB for the 1% point of fading with a Rician factor of 10
    bs_to_user: {loss_1m_db: 73.18, exponent: 2, k_factor_db: inf}
snapshots: 1
user_power_dbm: 20
noise_dbm: -110
solver:
  scheme: {name: trajectory, slot_s: 0.5, speed_m_s: 50, start_m: [-800, 0], end_m: [800, 0], bits_per_hz: 10}
sweep:
  scheme.duration_s: [40, 50, 70, 100]
algorithms:
  - {name: graduated, label: straight flight, hold: {path: start}}
  - {name: graduated, label: static, hold: {path: [0, 0]}}
  - {name: graduated, label: optimised}
  # The lower bound: each sensor sends from right below the UAV.
  - {name: graduated, label: any speed, scheme: {name: trajectory, speed_m_s: 2000, bits_per_hz: 10}}
figures:
  style: ieee
  objective_vs_duration_s: {x_label: 'Flight time $T$ (s)', y_label: Largest energy of a sensor (J)}
  paths: {show: layout, draw: path, curves: optimised, at: {duration_s: [40, 50, 100]}}
  awake: {show: shares, curves: optimised, at: {duration_s: 50}, x_label: Slot, y_label: Sensor, colour_label: Share of the slot}
