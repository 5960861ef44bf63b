"""One run at a time on a store, without a lock that outlives a killed run.

The driver keeps a small group, `lease`, that names its process and that it rewrites every few seconds.
On the same host the process tells whether the run is alive; from another host the rewriting does. On a
local disk a kernel lock also settles two runs that start in the same instant.

A run that is suspended may lose its lease. So if its last rewrite is old, it makes another before any change.
"""

import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from mint_dask import feedback
from mint_dask.errors import InputError, RunError
from mint_dask.store import groups, manifest, schema
from mint_dask.store.location import Location, describe_error, is_disk_full

BEAT_SECONDS = 4.0
_SILENT_BEATS = 5


@dataclass
class Lease:
    store: Location
    token: str
    lost: threading.Event = field(default_factory=threading.Event)
    _renewed: float = field(default_factory=time.time)  # the wall clock also runs while the machine sleeps
    _renewing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def _mark(self) -> Location:
        """A file that is written only once, so that it cannot reappear where the store no longer is."""
        return self.store / schema.LEASE / f"{self.token}.probe"

    def is_moved(self) -> bool:
        return not (self.store / schema.METADATA_FILE).is_file() and not self._mark.is_file()

    def check(self) -> None:
        if self.lost.is_set():
            raise RunError(
                f"Another run took over {self.store} while this one was stalled. Let that one finish, and repeat this."
            )

    def renew(self) -> None:
        """Rewrite the record, and raise if another run has had the store since this one took it."""
        with self._renewing:
            began, file = time.time(), self.store / schema.LEASE / schema.METADATA_FILE
            found = file.read()
            if found is None and self.is_moved():
                return
            if self.token.encode() in (found or b"") and file.write_if(found, _signed(self)):
                self._renewed = began
            else:
                self.lost.set()
        self.check()

    def guard(self, place: Location) -> None:
        is_own = place.address.startswith((self.store / schema.LEASE).address)
        if not is_own and (self.lost.is_set() or time.time() - self._renewed > 2 * BEAT_SECONDS):
            self.renew()


@contextmanager
def hold(store: Location) -> Iterator[Lease]:
    """Take the store for one run. A folder made for it goes again if the run stores nothing."""
    manifest.find(store)
    lease = Lease(store, groups.new_token())
    with ExitStack() as stack:
        try:
            if store.path:
                stack.enter_context(_folder_lock(store, store.path))
            _wait_out(store)
            stack.callback(_release, lease)
            (store / schema.LEASE / schema.METADATA_FILE).write(_signed(lease))
            lease._mark.write(b"")
            if not store.path:  # a bucket that denies deletes would leave old slices under new settings
                probe = store / schema.LEASE / f"{'0' * 32}.probe"
                probe.write(b"")
                probe.remove()
            stack.enter_context(_noticing_a_move(lease))
        except InputError:
            raise
        except Exception as error:  # each remote file system has errors of its own
            if is_disk_full(error):
                raise
            raise InputError(
                f"Cannot write to {store} ({describe_error(error)}). Choose a place that you can write to."
            ) from None
        if not store.path:
            time.sleep(0.3)  # of two runs that both found the store free, the later writer keeps it
            if (record := _record(store)) and record["token"] != lease.token:
                raise _in_use(store, record)
        stop = threading.Event()
        keeper = threading.Thread(target=_keep, args=(lease, stop), name="mint-dask-lease", daemon=True)
        keeper.start()
        stack.callback(keeper.join)
        stack.callback(stop.set)
        with store.guarded(lease.guard):
            yield lease


@contextmanager
def _noticing_a_move(lease: Lease) -> Iterator[None]:
    """If the store has gone, say so, whatever else that caused. What the run has written there since goes too."""
    try:
        yield
    finally:
        moved = False
        with suppress(Exception):  # must not hide why the run ended
            if moved := lease.is_moved() and (_record(lease.store) or {}).get("token") in (None, lease.token):
                if manifest.find(lease.store) is None:
                    manifest.clear(lease.store)
                _release(lease)
                lease.store.remove_if_empty()
        if moved:
            raise RunError(
                f"{lease.store} was moved or deleted during the run. To keep the finished slices, move it back or "
                "name its new place, and repeat the command."
            ) from None


def holder(store: Location) -> str | None:
    """The run that seems to be using the store. Across hosts this trusts the clocks, so it is for display."""
    record = _record(store)
    if record is None:
        return None
    alive = _alive_here(record)
    if alive is None:
        alive = time.time() - record["beat"] < BEAT_SECONDS * _SILENT_BEATS
    return _name(record) if alive else None


def prove_access(store: Location, token: str) -> None:
    """Raise unless this process sees the driver's lease, and can write and read beside it."""
    if (_record(store) or {}).get("token") != token:
        raise FileNotFoundError("the driver's files are not there")
    probe = store / schema.LEASE / f"{groups.new_token()}.probe"
    probe.write_json({"token": token})
    echoed = probe.read_json()
    probe.remove()
    if echoed != {"token": token}:
        raise OSError("a file written there does not read back")


@contextmanager
def _folder_lock(store: Location, folder: Path) -> Iterator[None]:
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child shares the descriptor
            except BlockingIOError:
                raise _in_use(store, _record(store)) from None
            except OSError:
                pass  # Lustre and NFS may have no locks; the lease still guards the store
        if made:
            stack.callback(store.remove_if_empty)
        yield


def _wait_out(store: Location) -> None:
    record = _record(store)
    alive = record is not None and _alive_here(record)
    if record is None or alive is False:
        return
    if alive and record["pid"] != os.getpid():
        raise _in_use(store, record)
    patience = BEAT_SECONDS * _SILENT_BEATS
    feedback.notice(
        f"The store was last used by {_name(record)}. Waiting {patience:.0f} s to see whether it still runs."
    )
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 4)
        latest = _record(store)
        if latest is None:
            return
        if latest != record:
            raise _in_use(store, latest)


def _record(store: Location) -> dict[str, Any] | None:
    return groups.attributes(store / schema.LEASE) or None


def _host() -> str:
    """Tells apart containers that share a host name but not their process numbers."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{Path('/proc/self/ns/pid').stat().st_ino}"
    return socket.gethostname()


def _alive_here(record: dict[str, Any]) -> bool | None:
    """Whether the holder's process lives, or None if it is on another host."""
    if record["host"] != _host():
        return None
    try:
        process = psutil.Process(record["pid"])
        return abs(process.create_time() - record["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _name(record: dict[str, Any]) -> str:
    return f"process {record['pid']} on {record['host'].partition('/')[0]}"


def _in_use(store: Location, record: dict[str, Any] | None) -> InputError:
    who = f" ({_name(record)})" if record else ""
    return InputError(
        f"{store} is in use by another run{who}. Wait for it, stop it, or choose another store."
    )


def _signed(lease: Lease) -> bytes:
    record = {
        "host": _host(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "beat": time.time(),
    }
    signed = {"generator": schema.GENERATOR, "token": lease.token}
    return groups.described(signed | record)


def _keep(lease: Lease, stop: threading.Event) -> None:
    while not stop.wait(BEAT_SECONDS) and not lease.lost.is_set():
        with suppress(Exception):  # a store that stays unreachable fails the run's own writes
            lease.renew()


def _release(lease: Lease) -> None:
    with suppress(Exception):  # a lease left behind expires, and this must not hide why the run ended
        record = _record(lease.store)
        if record is None or record["token"] == lease.token:
            groups.remove(lease.store / schema.LEASE)
