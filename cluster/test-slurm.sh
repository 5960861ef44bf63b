#!/bin/bash
# A throw-away Slurm on this machine, for tests and rehearsals. It listens on loopback only and keeps
# everything in FOLDER, so several can run side by side. It needs root and Debian's packages:
#
#   apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
#   cluster/test-slurm.sh start /tmp/slurm && export SLURM_CONF=/tmp/slurm/slurm.conf
#   cluster/test-slurm.sh stop /tmp/slurm
#
# Its one node claims 8 cores, 16 GB and two dummy GPUs. The partitions are cpu (the default), gpu and down.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "$1" >&2; exit "${2:-1}"; }

[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || fail "Usage: $0 start|stop FOLDER" 2
folder=$(realpath -m -- "$2")
mark=$folder/.test-slurm
export SLURM_CONF=$folder/slurm.conf

# Retry a command for up to $1 tenths of a second.
soon() {
    local tries=$1
    shift
    until "$@"; do
        ((tries--)) || return 1
        sleep 0.1
    done
}
node_is_idle() { [[ $(sinfo --noheader --partition=cpu --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(timeout 5 squeue --noheader 2>/dev/null) ]]; }
# A pid file can outlive its daemon, and the number can pass to another process.
is_ours() { grep -qzF -- "$folder/" "/proc/$1/cmdline" 2>/dev/null; }
is_gone() { ! is_ours "$1"; }

stop() {
    [[ -e $mark ]] || fail "$folder holds no test Slurm." 2
    if [[ -s $folder/slurmctld.pid ]] && is_ours "$(<"$folder/slurmctld.pid")"; then
        timeout 10 scancel --user=root 2>/dev/null || true
        soon 100 queue_is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        [[ -s $folder/$daemon.pid ]] || continue
        pid=$(<"$folder/$daemon.pid")
        if is_ours "$pid"; then
            kill "$pid"
            soon 50 is_gone "$pid" || kill -KILL "$pid"
        fi
    done
    rm -rf -- "$folder"
}

start() {
    [[ $EUID == 0 ]] || fail "The test Slurm must run as root." 2
    for program in slurmctld slurmd sbatch munged python3; do
        command -v $program >/dev/null || fail "There is no $program. The top of $0 says what to install." 2
    done
    [[ $folder =~ ^[A-Za-z0-9_./-]{1,80}$ ]] || fail "Slurm needs a short, plain folder name, as /tmp/slurm." 2
    [[ -z $(ls -A -- "$folder" 2>/dev/null) ]] || fail "$folder is not empty. Name a new folder." 2
    # Slurm binds to whatever the host name resolves to.
    host=$(hostname -s)
    address=$(python3 -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')
    [[ $address == 127.* ]] || fail "The host name resolves to $address. Map it to 127.0.0.1 in /etc/hosts." 2
    read -r controller_port node_port < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in held))')

    mkdir -p -- "$folder"/{state,spool}
    chmod 711 -- "$folder"  # munged wants a socket that anyone can reach
    touch "$mark"
    trap 'tail -n 5 "$folder"/*.log >&2; stop' EXIT
    (umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
    # Slurm sets CUDA_VISIBLE_DEVICES only for files that are character devices.
    ln -s /dev/null "$folder/gpu0"
    ln -s /dev/zero "$folder/gpu1"
    echo "Name=gpu File=$folder/gpu[0-1]" >"$folder/gres.conf"
    cat >"$SLURM_CONF" <<CONF
ClusterName=mint
SlurmctldHost=$host($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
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
