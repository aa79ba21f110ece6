# The paper's experiment, with exact alignment and this project's `graduated` beside its algorithms.
# Only network (or a channel file), snr_db and algorithms are required; see docs/config.md.

name: paper # results go to results/<name>/, and to the MLflow experiment of that name

network:
  cells: 2
  users_per_cell: 3
  bs_antennas: 3
  user_antennas: 2
  relays: 4 # 0 for a single-hop network
  relay_antennas: 2

channel: {model: rayleigh} # or rician, kronecker, hexagonal, cell_free, multipath; or {file: ...}
snapshots: 1000
seed: 0

snr_db: [0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50] # total power over noise; 0:5:50 works too
focus_snr_db: 30 # for the density, convergence, CPU time and user rate figures

# A name, or a name with keywords of sumrate.solve and an optional label. Also available: wmmse,
# max_sinr, mrt, zf, rzf, zf_greedy, bd, and your own as "my_file.py:my_function".
algorithms:
  - {name: multiconvex, max_iterations: 50}
  - {name: sum_mse, max_iterations: 50}
  - {name: ia, max_iterations: 50}
  - ia_exact # the paper's figure shows alignment that keeps its slope; the iterative ia levels off
  - graduated

bounds: [capacity] # a ceiling that no algorithm can pass; small networks also take optimum

# baseline: multiconvex            # for the paired differences; by default the first algorithm
# solver: {power: per_node}        # keywords for all algorithms
# sweep: {relays: [2, 4, 6]}       # any network, channel or solver setting; several make a grid
# store: {filters: false, history: false}   # keep only the rates
