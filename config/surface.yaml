# A surface near the users of one cell: what do its elements, and the precision of their phases, buy?
name: surface
network: {cells: 1, users_per_cell: 4, bs_antennas: 4, ris: 1}
channel:
  serving_gain_db: -10 # the direct path is obstructed
  bs_to_ris_gain_db: -20
  ris_to_user_gain_db: -15
  bs_to_ris_k_factor_db: 5
snapshots: 64
snr_db: 15
sweep: {ris_elements: [16, 32, 64, 128, 256]}
algorithms:
  - graduated
  - {name: graduated, phase_bits: 2, label: 2-bit phases}
  - {name: graduated, phases: random, label: random phases}
  - {name: graduated, phases: "off", label: no surface}
  - {name: wmmse, start: rzf}
baseline: no surface
