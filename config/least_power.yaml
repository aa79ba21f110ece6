# The least power that gives every user a rate, in three cells with path loss.
name: least_power
network: {cells: 3, users_per_cell: 2, bs_antennas: 4}
channel: {model: hexagonal}
snapshots: 40
bs_power_dbm: 43
noise_dbm: -95
solver: {circuit_power_dbm: 33, amplifier_efficiency: 0.4}
sweep:
  min_rate: [1, 2, 4, 6]
algorithms:
  - {name: graduated, label: least power, objective: least_power}
  - {name: graduated, label: energy efficiency, objective: energy_efficiency}
  - graduated
