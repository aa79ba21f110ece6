# A scheme with its own channel model: three hops, against relays that only amplify.
name: three_hops
network: {cells: 1, users_per_cell: 2, bs_antennas: 3, relays: 1, relay_antennas: 3}
channel: {model: "../examples/three_hops.py:draw", options: {exponent: 3.5}}
snapshots: 24
snr_db: [10, 20, 30]
solver: {scheme: "../examples/three_hops.py:three_hops"}
algorithms:
  - {name: graduated, label: amplify only, hold: {relay_0: start, relay_1: start}}
  - graduated
