# Filters designed on a channel estimate and scored on the true channel.
name: imperfect
network: {cells: 2, users_per_cell: 3, bs_antennas: 6, user_antennas: 1}
snapshots: 200
snr_db: [0, 10, 20, 30]
focus_snr_db: 20
sweep: {estimation_error: [0.001, 0.01, 0.1]} # the error's share of the channel's power
solver: {error_as_noise: true} # the designs allow for the error; false takes the estimate as true
algorithms: [wmmse, rzf, zf, graduated]
