# A BS probes a target while it serves four users far away, beside a surface. The set-up of Zhaolin
# Wang's code for surface-aided dual-functional radar and communication, on GitHub as
# zhaolin820/ris-aided-dual-functional-radar-and-communications-beamforming-design.
name: ris_radar
network: {cells: 1, users: 4, bs_antennas: 16, ris: 1, ris_elements: 20}
channel:
  model: scene
  nodes:
    bs: {at_m: [0, 0], along: y}
    ris: {at_m: [200, 0]}
    user: {at_m: [[206.559, 35.263], [201.919, 35.15], [205.816, 28.989], [207.032, 27.924]]}
    target: {distance_m: 100, azimuth_deg: 0} # at broadside
  links:
    bs_to_user: {loss_1m_db: 32.6, exponent: 3.67}
    bs_to_ris: {loss_1m_db: 35.6, exponent: 2.2}
    ris_to_user: {loss_1m_db: 35.6, exponent: 2.2}
    bs_to_target: {loss_1m_db: 0, exponent: 0, k_factor_db: inf} # a response of ones
snapshots: 40
power_dbm: 20
noise_dbm: -117
solver: {power: per_antenna}
sweep:
  scheme.min_sensing_power_dbm: [24, 27, 29, 30.36, 31.5]
algorithms:
  - {name: graduated, label: "no sensing, no surface", phases: "off"}
  - {name: graduated, label: no sensing}
  - {name: graduated, label: "sensing, no surface", scheme: sensing, phases: "off"}
  - {name: graduated, label: sensing, scheme: sensing}
measures:
  beampattern: {angle_deg: [-90, 90]}
figures:
  style: ieee
  sum_rate_vs_min_sensing_power_dbm: {x_label: Probing power (dBm)}
  beampattern: {curves: sensing, at: {min_sensing_power_dbm: [24, 29, 31.5]}}
