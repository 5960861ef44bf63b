#!/bin/bash
# A whole run inside one Slurm job, for sites that allow no long process on a login node.
# Activate the environment that has mint-dask, then pass the arguments of `mint-dask run`:
#
#   sbatch --nodes=4 --cpus-per-task=32 --mem-per-cpu=2G allocation.sbatch data.csv -o data.zarr --window 7d
#
# Ask for memory with --mem or --mem-per-cpu, or leave it to the site's default. The lines below ask for
# none, because sbatch refuses a job that asks in both ways.
# If the time runs out, submit the same command again: it resumes.

#SBATCH --job-name=mint-dask
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=02:00:00
#SBATCH --output=mint-dask-%j.log
set -euo pipefail

mebibytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_PER_TASK))}
# Slurm names no amount to a job that may use the whole node's memory, as with --mem=0.
((mebibytes)) || mebibytes=$(awk '/^MemTotal:/ { print int($2 / 1024) }' /proc/meminfo)

# Every node runs one worker for each core. The workers reach the first node by its host name. Add
# `interface = "ib0"` below `system` to choose another network.
profile=$(mktemp)
cat >"$profile" <<PROFILE
system = "allocation"

[cpu]
jobs = $SLURM_JOB_NUM_NODES
cores = $SLURM_CPUS_PER_TASK
memory = "${mebibytes}MiB"
PROFILE

# The open descriptor keeps the profile readable, and leaves nothing to clean up.
exec 3<"$profile"
rm "$profile"
exec mint-dask run "$@" --cluster /dev/fd/3
