"""A run's own TLS key. Anyone who can talk to a Dask scheduler or worker can run code as its owner."""

from pathlib import Path

from distributed import Security


def write_key(folder: str | Path) -> str:
    """Make a key and its certificate, in one file that only this user can read, and return its path."""
    made, file = Security.temporary(), Path(folder, "key.pem")
    file.touch(mode=0o600)
    file.write_text(made.tls_worker_key + made.tls_ca_file)
    return str(file)


def security(key: str | None) -> Security:
    """Mutual TLS among the holders of this file, or plain TCP without one."""
    if key is None:
        return Security(require_encryption=False, tls_ca_file=None)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": key for role in roles for part in ("key", "cert")}
    return Security(require_encryption=True, tls_ca_file=key, **files)
