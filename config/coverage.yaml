# Where does the power go, and what do the users get of it? Measures of the stored designs.
name: coverage
network: {cells: 1, users: 3, bs_antennas: 16}
channel:
  model: scene
  nodes:
    bs: {at_m: [0, 0, 10], along: y}
    user: {from: bs, radius_m: [30, 100], sector_deg: [-60, 60], z_m: 1.5}
  links:
    bs_to_user: {loss_1m_db: 60, exponent: 2.5, k_factor_db: 15}
snapshots: 200
power_dbm: 10:5:35
focus_power_dbm: 30
noise_dbm: -90
algorithms: [mrt, graduated]
measures:
  beampattern: {angle_deg: [-90, 90]}
  power_map: {}
  outage: {rate: 3}
  symbol_errors: {name: "../examples/symbol_errors.py:errors", order: 16}
figures:
  beampattern: {drop: 0}
  power_map: {drop: 0}
  spread: {cdf: least_user_rate, at: {power_dbm: [20, 30]}}
  tradeoff: {x: sum_rate, y: symbol_errors, log_y: true}
