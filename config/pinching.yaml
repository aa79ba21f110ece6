# Two waveguides under a ceiling serve two users in a hall. Each has three pinching antennas.
name: pinching
network: {cells: 2, users: 2, bs_antennas: 3}
channel:
  model: scene
  carrier_ghz: 28
  serving_bs: all
  nodes:
    bs: {at_m: [[0, -2.5, 3], [0, 2.5, 3]], along: x}
    user: {at_m: [0, 0], box_m: [20, 10]}
  links:
    bs_to_user: {k_factor_db: inf, wave: spherical, loss_between: antennas}
snapshots: 20
power_dbm: [0, 10, 20]
noise_dbm: -90
algorithms:
  - {name: graduated, label: digital arrays}
  - {name: graduated, label: fixed places, scheme: pinching, hold: {places: start}}
  - {name: graduated, label: 21 sites, scheme: {name: pinching, sites: 21}}
  - {name: graduated, label: any places, scheme: pinching}
  - {name: greedy, label: greedy on 21 sites, scheme: {name: pinching, sites: 21}}
  - {name: alternating, scheme: pinching}
  - {name: particle_swarm, scheme: pinching, options: {evaluations: 20000}}
figures:
  places: {show: layout, draw: antennas_m, drop: 0, curves: [21 sites, any places]}
