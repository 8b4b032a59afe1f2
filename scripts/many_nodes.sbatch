#!/usr/bin/env bash
# Runs psoseir on a Dask worker for each core of a Slurm job, over any number of nodes. With psoseir's environment
# active, from a folder that every node can read:
#   export DASK_JOBQUEUE__SLURM__INTERFACE=ib0    # the network that the nodes share
#   sbatch --ntasks=200 --mem-per-cpu=1G scripts/many_nodes.sbatch fit jhu --region all --out countries
# If Slurm ends the job, submit the same line again: it continues. See docs/clusters.md.
# No memory is asked for here, since sbatch refuses --mem beside a script's --mem-per-cpu, and the reverse.
#
#SBATCH --job-name=psoseir
#SBATCH --time=01:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append

set -euo pipefail

fail() { echo "Error: $1" >&2; exit "$2"; }

command -v dask >/dev/null || fail "dask is not on the PATH. Activate an environment with psoseir's extra \"cluster\"." 2
interface=${DASK_JOBQUEUE__SLURM__INTERFACE:-}
if [[ -z $interface && $SLURM_JOB_NUM_NODES -gt 1 ]]; then
  fail "name the nodes' network in DASK_JOBQUEUE__SLURM__INTERFACE. This node has: $(ls -m /sys/class/net)" 2
fi

private=$(mktemp -d "$PWD/.psoseir-job-XXXXXX")
stop() {
  local running
  mapfile -t running < <(jobs -p)
  kill "${running[@]}" 2>/dev/null || true
  rm -rf "$private"
}
trap stop EXIT

# Whoever can talk to Dask can run code as you, so it talks only to holders of this job's key.
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365 -subj /CN=psoseir \
  -keyout "$private/key.pem" -out "$private/certificate.pem" 2>"$private/openssl.log" ||
  fail "openssl made no key: $(cat "$private/openssl.log")" 1
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$private/certificate.pem
for role in SCHEDULER WORKER CLIENT; do
  export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/certificate.pem"
  export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done
network=(--protocol tls --interface "${interface:-lo}" --no-dashboard --dashboard-address 127.0.0.1:0)
log=dask-$SLURM_JOB_ID.log

dask scheduler "${network[@]}" --port 0 --scheduler-file "$private/scheduler.json" >>"$log" 2>&1 &
scheduler=$!
until address=$(grep -som1 'tls://[^"]*' "$private/scheduler.json"); do
  kill -0 "$scheduler" 2>/dev/null || fail "the Dask scheduler did not start. See $log." 1
  sleep 0.2
done

# Slurm lists the cores of the job's nodes as in 72(x2),36. Under --exclusive they outnumber its tasks.
workers=$(($(sed 's/(x\([0-9]*\))/*\1/g; s/,/+/g' <<<"$SLURM_JOB_CPUS_PER_NODE")))
if [[ -n ${SLURM_THREADS_PER_CORE:-} ]]; then  # the list then counts threads that the job may not use
  workers=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
fi
# srun takes these for options. The memory may be that of another job, from which this one was submitted.
unset SLURM_NTASKS_PER_NODE SLURM_CPUS_PER_TASK SLURM_TRES_PER_TASK SLURM_MEM_PER_{CPU,GPU,NODE}

# The others go on when a worker or its node is lost.
srun --ntasks="$workers" --cpus-per-task=1 --kill-on-bad-exit=0 --wait=0 --no-kill \
  dask worker "$address" "${network[@]}" --nthreads 1 --no-nanny --memory-limit 0 >>"$log" 2>&1 &

# Many workers that start at once can be slow to load Python from a shared disk.
PSOSEIR_CLUSTER_TIMEOUT=${PSOSEIR_CLUSTER_TIMEOUT:-300} psoseir "$@" --cluster "$address"
rm -f "$log"  # kept only if something failed
