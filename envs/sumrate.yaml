# What the jobs need of pyproject.toml, for `snakemake --sdm conda`. A test keeps the two in step.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - array-api-compat>=1.11
  - cloudpickle>=3.0
  - cvxpy>=1.6
  - filelock>=3.16
  - h5py>=3.12
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - platformdirs>=4.0
  - psutil>=5.9
  - pydantic>=2.11
  - pygments>=2.18
  - pyyaml>=6.0
  - requests>=2.32
  - scipy>=1.15
  - seaborn>=0.13
  - sqlalchemy>=2.0
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - casadi>=3.6.5
  - jax>=0.10
