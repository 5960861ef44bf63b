#!/bin/bash
# A throw-away Grid Engine on this machine, for tests and trials. It listens on loopback only and keeps
# everything in FOLDER, so several can run side by side. It needs root, a C compiler and Debian's packages:
#
#   apt-get install --no-install-recommends gridengine-master gridengine-exec gridengine-client
#   cluster/test-sge.sh start /tmp/sge && . /tmp/sge/settings.sh
#   cluster/test-sge.sh stop /tmp/sge
#
# Its one node claims 8 slots. The queue is all.q, and the parallel environment is smp.
set -euo pipefail
. "$(dirname "$0")/test-common.sh" "$@"
programs=/usr/lib/gridengine
shared=/usr/share/gridengine

queue_is_empty() { [[ -z $(timeout 5 qstat -u '*' 2>/dev/null) ]]; }
master_answers() { qconf -sh >/dev/null 2>&1; }
queue_is_up() { [[ -n $(qselect -q all.q 2>/dev/null) && -z $(qselect -q all.q -qs u 2>/dev/null) ]]; }

stop() {
    [[ -e $mark ]] || fail "$folder holds no test Grid Engine." 2
    . "$folder/settings.sh"
    if is_running "$folder/qmaster/qmaster.pid"; then
        timeout 10 qdel -u root >/dev/null 2>&1 || true
        soon 100 queue_is_empty || true
    fi
    # The master would spend many seconds on saving a state that is about to be deleted.
    for file in "$folder"/execd/*/execd.pid "$folder/qmaster/qmaster.pid"; do end_daemon "$file" KILL; done
    rm -rf -- "$folder"
}

# Grid Engine has no setting for the address to listen on, so its daemons get a bind() that uses loopback.
build_loopback_library() {
    cc -shared -fPIC -DADDRESS="\"$address\"" -x c -o "$folder/loopback.so" - <<'C'
#include <arpa/inet.h>
#include <sys/syscall.h>
#include <unistd.h>

int bind(int socket, const struct sockaddr *address, socklen_t size) {
    if (address->sa_family != AF_INET) return syscall(SYS_bind, socket, address, size);
    struct sockaddr_in local = *(const struct sockaddr_in *)address;
    local.sin_addr.s_addr = inet_addr(ADDRESS);
    return syscall(SYS_bind, socket, &local, sizeof local);
}
C
    # The loader only warns about a library that it cannot use, and the daemons would then listen everywhere.
    LD_PRELOAD=$folder/loopback.so grep -qF "$folder/loopback.so" /proc/self/maps ||
        fail "A library in $folder cannot be loaded. Name a folder on another file system." 2
}

# Print a configuration with the values of some keys replaced: with KEY VALUE KEY VALUE ...
with() {
    local edits=()
    while (($#)); do edits+=(-e "s|^$1[[:space:]].*|$1 $2|") && shift 2; done
    sed "${edits[@]}"
}

start() {
    prepare $programs/sge_qmaster $programs/sge_execd qsub cc
    common=$folder/default/common
    mkdir -p -- "$common" "$folder"/{qmaster/job_scripts,execd,spooldb}
    cat >"$folder/settings.sh" <<SETTINGS
export SGE_ROOT=$folder
export SGE_CELL=default
export SGE_QMASTER_PORT=${ports[0]}
export SGE_EXECD_PORT=${ports[1]}
SETTINGS
    . "$folder/settings.sh"
    trap 'tail -n 5 "$folder"/*.log "$folder"/{qmaster,execd/*}/messages >&2 || true; stop' EXIT
    build_loopback_library
    ln -s /var/lib/gridengine/{bin,lib,util,utilbin} "$folder"
    echo "$host" >"$common/act_qmaster"
    echo "$host localhost" >"$common/host_aliases"
    with admin_user none ignore_fqdn true spooling_params "$folder/spooldb" qmaster_spool_dir "$folder/qmaster" \
        <$shared/default-bootstrap >"$common/bootstrap"
    with execd_spool_dir "$folder/execd" min_uid 0 min_gid 0 mailer /bin/true login_shells none \
        load_report_time 00:00:02 <$shared/default-configuration >"$folder/global"
    {
        $programs/spoolinit berkeleydb libspoolb "$folder/spooldb" init
        $programs/spooldefaults configuration "$folder/global"
        $programs/spooldefaults complexes $shared/util/resources/centry
        $programs/spooldefaults usersets $shared/util/resources/usersets
        $programs/spooldefaults managers root
        LD_PRELOAD=$folder/loopback.so $programs/sge_qmaster
        soon 300 master_answers || fail "The test Grid Engine's master did not come up."
        qconf -as "$host"
        qconf -ssconf | with schedule_interval 0:0:1 schedd_job_info true job_load_adjustments NONE >"$folder/edit"
        qconf -Msconf "$folder/edit"
        printf '%s\n' "pe_name smp" "slots 8" "allocation_rule \$pe_slots" "urgency_slots min" \
            {user_lists,xuser_lists,start_proc_args,stop_proc_args,qsort_args}" NONE" \
            {control_slaves,job_is_first_task,accounting_summary}" FALSE" >"$folder/edit"
        qconf -Ap "$folder/edit"
        qconf -sq | with qname all.q hostlist "$host" slots 8 pe_list smp load_thresholds NONE >"$folder/edit"
        qconf -Aq "$folder/edit"
        LD_PRELOAD=$folder/loopback.so $programs/sge_execd
    } >>"$folder/start.log" 2>&1
    soon 300 queue_is_up || fail "The test Grid Engine did not come up."
    trap - EXIT
    cat "$folder/settings.sh"
}

"$1"
