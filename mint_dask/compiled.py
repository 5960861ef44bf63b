"""`kernel`: Numba compilation, with a disk cache that suits a cluster.

Numba's own cache numbers its data files through a shared index, so two nodes with different CPUs that
compile at once can be handed each other's machine code. It also refuses to start without a writable folder,
and misses changes in imported helpers. Here an entry is one file, named after everything that selects it and
put in place by a rename. A cache that cannot be read or written costs a compilation and nothing else.

Numba has no public way to supply a cache, so this module, and no other, uses its private one. If a release of
Numba changes that, kernels are compiled afresh in each process, with a warning.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import stat
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

config: Any = numba.config  # its attributes are made at run time


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile on first call, without the GIL, and cache. Use it bare or with options of `numba.njit`."""
    if function is None:
        return functools.partial(kernel, **options)
    options = {"nogil": True, "no_cfunc_wrapper": True, **options}
    options.pop("cache", None)
    compiled = numba.njit(**options)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT hands the function back
        with contextlib.suppress(OSError):  # without its source, nothing tells when an entry is stale
            _attach(compiled, _Cache(function))
    return compiled


@contextlib.contextmanager
def _private_numba() -> Iterator[None]:
    """Guard a use of Numba's private parts: whatever goes wrong in it costs only a compilation."""
    try:
        yield
    except Exception as error:
        _warn_once(type(error).__name__)


@functools.cache
def _warn_once(cause: str) -> None:
    warnings.warn(
        f"mint-dask cannot cache compiled code with Numba {numba.__version__} ({cause}), so each process "
        "compiles it again and starts more slowly. Upgrade mint-dask, or install an older Numba.",
        RuntimeWarning,
        stacklevel=1,
    )


def _attach(dispatcher: Any, cache: "_Cache") -> None:
    """Put `cache` in place of the dispatcher's own, if it has all the same methods with as many parameters."""
    with _private_numba():
        for name, theirs in inspect.getmembers(type(dispatcher._cache)):
            if not name.startswith("_"):
                ours = getattr(_Cache, name)
                if callable(theirs):
                    inspect.signature(ours).bind(*inspect.signature(theirs).parameters)
        dispatcher._cache = cache


class _Cache:
    """The entries of one function. Each is a digest of the sources and the payload, then the payload."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = re.sub(r"[^\w.]", "", f"{function.__module__}.{function.__qualname__}")
        self._closure = function.__closure__ or ()
        self._source = Path(function.__code__.co_filename)
        # Taken at import: an upgrade under a live worker must not file old code under the new sources.
        self._stamp = _source_stamp(self._source)

    def enable(self) -> None:
        """Numba's interface has this, `disable` and `flush`. None has work to do, as a stale entry never loads."""

    disable = flush = enable

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _private_numba():
            return self._load(sig, target_context)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with _private_numba():
            self._save(sig, cres)

    def _load(self, sig: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        name = self._file_name(sig, target_context.codegen())
        for folder in _folders(self._source.parent):
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            digest, payload = content[:32], content[32:]
            if digest == self._digest(payload):
                # Machine code needs only the runtime. Numba's cache also imports the whole compiler.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def _save(self, sig: Any, cres: Any) -> None:
        from numba.core.serialize import dumps

        if cres.lifted or cres.library.has_dynamic_globals:  # such code holds addresses of this process
            return
        name = self._file_name(sig, cres.codegen)
        payload = dumps(cres._reduce())
        for folder in _folders(self._source.parent):
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._digest(payload) + payload)
                draft.replace(folder / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()

    def _file_name(self, sig: Any, codegen: Any) -> str:
        from numba.core.serialize import dumps

        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        switches = (config.OPT, config.BOUNDSCHECK)
        key = repr((str(sig), codegen.magic_tuple(), versions, switches)).encode()
        for cell in self._closure:
            key += dumps(cell.cell_contents)
        return f"{self._name}-{hashlib.sha256(key).hexdigest()[:24]}.kernel"


def writable_folder(name: str) -> Path | None:
    """A cache folder of this name for another compiler, in the best of our own places that can be written."""
    for place in _folders(Path(__file__).parent):
        with contextlib.suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            return place / name
    return None


def _folders(package: Path) -> Iterator[Path]:
    """Where entries may be, best first: NUMBA_CACHE_DIR, the install, the user's cache, a private folder."""
    install = hashlib.sha256(os.fsencode(package)).hexdigest()[:16]
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "mint-dask", install)
    else:
        yield package / "__pycache__"
    with contextlib.suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mint-dask", install)
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            private = Path(tempfile.gettempdir(), f"mint-dask-kernels-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            # Entries are executed, so in a shared place only a folder that is ours alone will do.
            found = private.lstat()
            if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
                yield private / install


def _source_stamp(source: Path) -> bytes:
    """A digest of a module and of the modules beside it that it imports, directly or not."""
    texts: dict[str, bytes] = {}
    pending = [source]
    while pending:
        path = pending.pop()
        if path.name not in texts:
            texts[path.name] = path.read_bytes()
            neighbours = (path.with_name(f"{name}.py") for name in _imported_names(texts[path.name]))
            pending.extend(neighbour for neighbour in neighbours if neighbour.is_file())
    return hashlib.sha256(b"\0".join(texts[name] for name in sorted(texts))).digest()


@functools.cache
def _imported_names(text: bytes) -> frozenset[str]:
    """Every word in a module's top-level imports, any of which may name a module."""
    imports = (node for node in ast.parse(text).body if isinstance(node, ast.Import | ast.ImportFrom))
    return frozenset(word for node in imports for word in re.findall(r"\w+", ast.unparse(node)))
