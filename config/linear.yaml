# A surface and four users: graduated against the rivals that papers on surfaces use.
name: linear
network: {cells: 1, users_per_cell: 4, bs_antennas: 4, ris: 1, ris_elements: 32}
channel: {serving_gain_db: -110, bs_to_ris_gain_db: -55, ris_to_user_gain_db: -65}
snapshots: 20
power_dbm: 30
noise_dbm: -90
experiments:
  any_phases:
    algorithms:
      - graduated
      - alternating
      - particle_swarm
      - evolution
      - {name: random_search, options: {variables: phases}}
  one_bit:
    network: {ris_elements: 12}
    solver: {phase_bits: 1}
    algorithms: [graduated, alternating, greedy, exhaustive]
