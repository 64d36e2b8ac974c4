"""Decorators that compile numerical loops with numba."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    flags = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(Function, numba.njit(cache=True, **flags)(function))  # type: ignore[call-overload]
    except RuntimeError:  # No writable folder for the cache: compile in each process.
        return cast(Function, numba.njit(**flags)(function))  # type: ignore[call-overload]


def compiled(function: Function) -> Function:
    """Returns the function compiled by numba, and cached on disk.

    numba notices a change only in the function's own file, so keep kernels that call one
    another in one file.
    """
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """Returns the function compiled like `compiled`, but free to reorder sums to use SIMD.

    NaN and infinity keep working.
    """
    return _compile(function, fastmath={"reassoc", "contract", "arcp"})


def load_compiler() -> None:
    """Starts numba now, since a process's first kernel takes half a second even from the cache."""
    _first_kernel()


@compiled
def _first_kernel() -> None:
    """Does nothing: calling it is what loads numba."""
