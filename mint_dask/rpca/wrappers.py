"""The routines that `lapack` calls, through SciPy's Python wrappers, which copy arrays and hold the GIL.

This is the fallback for a SciPy whose C functions cannot be called directly. It takes the Fortran argument
lists, with the options that this package passes, and writes each result where the Fortran routine would.
"""

from typing import Any

from scipy.linalg import get_blas_funcs, get_lapack_funcs


def call(name: str, arguments: tuple[Any, ...]) -> None:
    """Do what the routine of this name, without its prefix for the precision, does with these arguments."""
    words: list[Any] = [name, *arguments]
    match words:
        case "syrk", b"L", b"N", _, columns, alpha, a, _, beta, c, _:
            c[:] = get_blas_funcs(name, (a,))(alpha, a, beta, c, lower=1) if columns else beta * c
        case "symm", b"L", b"L", _, _, alpha, a, _, b, _, beta, c, _:
            c[:] = get_blas_funcs(name, (a,))(alpha, a, b, beta, c, lower=1)
        case "trmm", b"R", b"L", b"T", b"N", _, _, alpha, a, _, b, _:
            b[:] = get_blas_funcs(name, (a,))(alpha, a, b, side=1, lower=1, trans_a=1)
        case ("potrf" | "potri", b"L", _, a, _, info) | ("trtri", b"L", b"N", _, a, _, info):
            a[:], info[0] = _lapack(name, a)(a, lower=1)
        case "syevd", b"V", b"L", _, a, _, values, *_, info:
            values[:], a[:], info[0] = _lapack(name, a)(a, lower=1)
        case "sytrd", b"L", _, a, _, diagonal, off, scales, _, length, info:
            a[:], diagonal[:], off[:-1], scales[:-1], info[0] = _lapack(name, a)(a, lower=1, lwork=length)
        case "ormtr", b"L", b"L", b"N", size, _, a, _, scales, c, _, _, length, info:
            if size > 1 and c.size:  # the reflectors are those of a QR factorisation, one row down
                c[1:], _, info[0] = _lapack("ormqr", a)("L", "N", a[1:, :-1], scales[:-1], c[1:], length)
        case "sterf", size, diagonal, off, info:
            if size > 1:
                diagonal[:], info[0] = _lapack(name, diagonal)(diagonal, off[:-1])
        case "stedc", b"I", size, diagonal, off, vectors, *_, info:
            # SciPy wraps no stedc, so the tridiagonal matrix goes to the dense solver.
            vectors[:] = 0
            vectors.flat[:: size + 1], vectors.flat[size :: size + 1] = diagonal, off[:-1]
            diagonal[:], vectors[:], info[0] = _lapack("syevd", vectors)(vectors, lower=1)
        case "gtsv", size, 1, below, diagonal, above, b, _, info:
            if size > 1:
                *_, b[:], info[0] = _lapack(name, b)(below[:-1], diagonal, above[:-1], b)
            else:
                b /= diagonal
        case _:
            raise NotImplementedError(f"There is no fallback for {name} with these options.")


def _lapack(name: str, array: Any) -> Any:
    """SciPy's wrapper of a LAPACK routine, in the precision of `array`."""
    return get_lapack_funcs(name, (array,))
