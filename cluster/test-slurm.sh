#!/bin/bash
# A throw-away Slurm on this machine, for tests and trials. It listens on loopback only and keeps
# everything in FOLDER, so several can run side by side. It needs root and Debian's packages:
#
#   apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
#   cluster/test-slurm.sh start /tmp/slurm && export SLURM_CONF=/tmp/slurm/slurm.conf
#   cluster/test-slurm.sh stop /tmp/slurm
#
# Its one node claims 8 cores, 16 GB and two dummy GPUs. The partitions are cpu (the default), gpu and down.
set -euo pipefail
. "$(dirname "$0")/test-common.sh" "$@"
export SLURM_CONF=$folder/slurm.conf

node_is_idle() { [[ $(sinfo --noheader --partition=cpu --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(timeout 5 squeue --noheader 2>/dev/null) ]]; }

stop() {
    [[ -e $mark ]] || fail "$folder holds no test Slurm." 2
    if is_running "$folder/slurmctld.pid"; then
        timeout 10 scancel --user=root 2>/dev/null || true
        soon 100 queue_is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do end_daemon "$folder/$daemon.pid" TERM; done
    rm -rf -- "$folder"
}

start() {
    prepare slurmctld slurmd sbatch munged
    mkdir -- "$folder"/{state,spool}
    chmod 711 -- "$folder"  # munged wants a socket that anyone can reach
    trap 'tail -n 5 "$folder"/*.log >&2; stop' EXIT
    (umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
    # Slurm sets CUDA_VISIBLE_DEVICES only for files that are character devices.
    ln -s /dev/null "$folder/gpu0"
    ln -s /dev/zero "$folder/gpu1"
    echo "Name=gpu File=$folder/gpu[0-1]" >"$folder/gres.conf"
    cat >"$SLURM_CONF" <<CONF
ClusterName=mint
SlurmctldHost=$host($address)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.socket
SlurmUser=root
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
KillWait=5
ReturnToService=2
GresTypes=gpu
NodeName=$host NodeAddr=$address CPUs=8 RealMemory=16000 Gres=gpu:2
PartitionName=cpu Nodes=$host Default=YES
PartitionName=gpu Nodes=$host
PartitionName=down Nodes=$host State=DOWN
CONF
    munged --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
        --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munged.seed" \
        2>>"$folder/start.log"
    slurmctld -f "$SLURM_CONF" 2>>"$folder/start.log"
    slurmd -f "$SLURM_CONF" -N "$host" 2>>"$folder/start.log"
    soon 300 node_is_idle || fail "The test Slurm did not come up."
    trap - EXIT
    echo "export SLURM_CONF=$SLURM_CONF"
}

"$1"
