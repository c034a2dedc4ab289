"""How the oracles are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Threads come from a pool around these functions, which is why they release the GIL.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, with all that it calls, and cache it on disk.

    Numba caches beside the source, or in the user's cache folder if the install is read-only.
    It watches only the entry point's own file: after editing a kernel, delete `__pycache__`.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither place can be written
        return numba.njit(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip counting array references."""
    return numba.njit(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function)
