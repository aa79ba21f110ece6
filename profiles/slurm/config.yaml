# sumrate run --profile slurm. The rules estimate their own memory and time.
executor: slurm
jobs: 200
latency-wait: 60 # seconds for a shared file system to show a new file
retries: 2 # each attempt asks for more memory and time
keep-going: true
cores: 4 # the most that one cluster job asks for
