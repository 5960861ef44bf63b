#!/bin/bash
# A whole run inside one Slurm job, for sites that allow no long process on a login node.
# Activate the environment that has mint-dask, then pass the arguments of `mint-dask run`:
#
#   sbatch --nodes=4 --cpus-per-task=32 allocation.sbatch data.csv -o data.zarr --window 7d
#
# If the time runs out, submit the same command again: it resumes.

#SBATCH --job-name=mint-dask
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --output=mint-dask-%j.log
set -euo pipefail

# One worker a core on every node. They reach the first node by its host name; add `interface = "ib0"`
# below `system` to choose another network.
profile=$(mktemp)
cat >"$profile" <<PROFILE
system = "allocation"
dashboard = false

[cpu]
jobs = $SLURM_JOB_NUM_NODES
cores = $SLURM_CPUS_PER_TASK
memory = "${SLURM_MEM_PER_NODE:-$((SLURM_MEM_PER_CPU * SLURM_CPUS_PER_TASK))}MiB"
PROFILE

# The open descriptor keeps the profile readable, and leaves nothing to clean up.
exec 3<"$profile"
rm "$profile"
exec mint-dask run "$@" --cluster /dev/fd/3
