# shellcheck shell=bash
# What test-slurm.sh and test-sge.sh share. They source it with their own arguments.
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "$1" >&2; exit "${2:-1}"; }

[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || fail "Usage: $0 start|stop FOLDER" 2
folder=$(realpath -m -- "$2")
mark=$folder/.$(basename "$0" .sh)

# Retry a command for up to $1 tenths of a second.
soon() {
    local tries=$1
    shift
    until "$@"; do
        ((tries--)) || return 1
        sleep 0.1
    done
}

# A pid file can outlive its daemon, and the number can pass to another process.
is_gone() { ! grep -qzF -- "$folder/" "/proc/$1"/{cmdline,maps} 2>/dev/null; }
is_running() { [[ -s $1 ]] && ! is_gone "$(<"$1")"; }

# Send the signal $2 to the daemon whose pid file is $1, and kill it if it stays.
end_daemon() {
    is_running "$1" || return 0
    local pid
    pid=$(<"$1")
    kill -s "$2" "$pid"
    soon 50 is_gone "$pid" || kill -KILL "$pid"
}

# Check for the programs named, make the folder, and set host, address and two free ports.
prepare() {
    [[ $EUID == 0 ]] || fail "$0 must run as root." 2
    for program in "$@" python3; do
        command -v "$program" >/dev/null || fail "There is no $program. The top of $0 says what to install." 2
    done
    [[ $folder =~ ^[A-Za-z0-9_./-]{1,80}$ ]] || fail "Give a short, plain folder name, such as /tmp/batch." 2
    [[ -z $(ls -A -- "$folder" 2>/dev/null) ]] || fail "$folder is not empty. Name a new folder." 2
    # The daemons reach each other at whatever the host name resolves to.
    host=$(hostname -s)
    address=$(python3 -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')
    [[ $address == 127.* ]] || fail "The host name resolves to $address. Map it to 127.0.0.1 in /etc/hosts." 2
    read -ra ports < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in held))')
    mkdir -p -- "$folder"
    touch "$mark"
}
