# The dependencies of pyproject.toml, for `snakemake --sdm conda`. A test keeps the two in step.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - array-api-compat>=1.11
  - cvxpy>=1.6
  - filelock>=3.16
  - h5py>=3.12
  - matplotlib>=3.9
  - mlflow>=3.18
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - platformdirs>=4.0
  - pydantic>=2.11
  - pygments>=2.18
  - pyyaml>=6.0
  - requests>=2.32
  - scipy>=1.15
  - seaborn>=0.13
  - snakemake>=9.27
  - threadpoolctl>=3.5
  - tqdm>=4.66
