# Cell-free: how many access points should serve each user? Each has 200 mW of its own.
name: cell_free
network: {cells: 20, users: 8, bs_antennas: 2}
channel: {model: cell_free, side_m: 500}
snapshots: 64
bs_power_dbm: 23
noise_dbm: -94 # 20 MHz with a noise figure of 7 dB
sweep: {cluster_size: [1, 2, 5, 10]} # the access points with the highest mean gain
algorithms: [rzf, mrt, {name: wmmse, start: rzf}, graduated]
