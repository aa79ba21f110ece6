#!/usr/bin/env bash
# Run a study on a one-node Slurm, and compare its summary with a local run's.
# The cluster lives in namespaces of its own: it sees only loopback, its config covers the
# system's without changing it, and its daemons end with this script.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if [ "${1:-}" != inside ]; then
    for tool in slurmctld slurmd sbatch munged ip unshare; do
        command -v $tool >/dev/null || { echo "$tool is missing; see docs/development.md" >&2; exit 1; }
    done
    [ "$(id -u)" = 0 ] || { echo "This test needs root" >&2; exit 1; }
    exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" inside
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, getaddrinfo finds no IPv4 address
mkdir -p /run/munge "$work"/{state,spool,local,cluster}
mount -t tmpfs -o mode=755 none /etc/slurm
mount -t tmpfs -o mode=755 none /run/munge
node=$(hostname -s)
cat >/etc/slurm/slurm.conf <<END
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
(umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
munged --force --key-file "$work/munge.key" --log-file "$work/munge.log" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed"
slurmctld
slurmd
timeout 30 sh -c 'until sinfo --noheader --format %t | grep -qx idle; do sleep 1; done' ||
    { tail "$work"/*.log >&2; exit 1; }

# An entry whose time estimate is long is submitted alone; the others share a job.
cat >"$work/own.py" <<END
import jax.numpy as jnp, sumrate
def own(drop, choose):
    h = drop.bs_to_relay[:, 0, 0]
    gain = abs(h @ choose.power("beam", h.shape[-1], drop.power)) ** 2
    return sumrate.Score(jnp.log2(1 + gain).repeat(3, axis=1))
END
cat >"$work/study.yaml" <<END
network: {cells: 2, users_per_cell: 3, bs_antennas: 3, user_antennas: 2, relays: 4, relay_antennas: 2}
snapshots: 40
block_size: 20
snr_db: 0:15:30
algorithms:
  - ia
  - graduated
  - {name: multiconvex, max_iterations: 1e6, tolerance: 1e-3}
  - {name: graduated, label: own, scheme: "own.py:own", max_iterations: 1e5}
measures: {outage: {rate: 1}}
END
export NUMBA_CACHE_DIR=$work/cache
mkdir "$NUMBA_CACHE_DIR" && cp -r "$root"/src/sumrate/simd/__pycache__/. "$NUMBA_CACHE_DIR" || true
rm -rf "$NUMBA_CACHE_DIR/kernels-schemes"
run() { "$root/.venv/bin/sumrate" run --configfile "$work/study.yaml" "$@"; }
(cd "$work/local" && run --cores 2 --quiet all)
# Queued jobs must not read the config again, so it is ruined as soon as the run has begun.
(until [ -e "$work/cluster/results/study/.state/jobs/run.json" ]; do sleep 0.1; done
    echo "snr_db: [" >"$work/study.yaml") &
# The jobs begin together, and share a cache that has no scheme yet.
programs=$NUMBA_CACHE_DIR/kernels-schemes
compiled=$(find "$programs" -type f ! -name '*.lock' | wc -l) && rm -r "$programs"
(cd "$work/cluster" && run --profile slurm --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 3 --quiet rules)

submitted=$(grep -c _slurm_rpc_submit_batch_job "$work/slurmctld.log")
cmp "$work"/{local,cluster}/results/study/summary.csv
[ "$(find "$programs" -type f ! -name '*.lock' | wc -l)" = "$compiled" ]
echo "$submitted Slurm jobs ran $(find "$work/cluster/results/store" -name '*.h5' | wc -l) blocks with $compiled shared programs; the summaries are identical."
