# Snakemake applies this profile by itself.
# Jobs rename their files into place, so a file that exists is complete even after a crash.
ignore-incomplete: true
# Hashes in file names decide what runs. Snakemake's own records would only add needless reruns.
rerun-triggers: mtime
# A cluster job has no terminal of its own.
show-failed-logs: true
