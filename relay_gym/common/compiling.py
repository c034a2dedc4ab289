"""How kernels are compiled. Importing this loads numba."""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numba.extending
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Threads come from a pool around these functions, which is why they release the GIL.
# None is passed around as a value, so none needs the time that a C wrapper takes to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _OptionalCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, where numba's own would raise."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling may raise anything
            with contextlib.suppress(OSError):
                self.flush()  # so that the next save starts from a sound index
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):  # it unpickles the index too
            super().save_overload(*arguments)


def can_compile() -> bool:
    """False under NUMBA_DISABLE_JIT, where callers that have a NumPy way must take it."""
    return not numba.config.DISABLE_JIT


def entry_point(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, with all that it calls, and cache it on disk.

    Numba caches beside the source, or in the user's cache folder if the install is read-only.
    It watches only the function's own file, so the cache's name is made to cover the rest.
    """
    function.__qualname__ += f"_{_digest(sys.modules[function.__module__])}"
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if can_compile():
        with contextlib.suppress(RuntimeError):  # neither place can be written
            compiled._cache = _OptionalCache(function)  # as `cache=True` sets numba's own
    return compiled


def for_kernels(formula: Function) -> Function:
    """Let compiled code call a function of plain arithmetic, which stays as it is for Python."""
    return numba.extending.register_jitable(error_model="numpy", forceinline=True)(formula)


def kernel(function: Function, *, allocates: bool = False) -> Function:
    """Compile a function into its callers' code, which saves compiling a way in from Python.

    One that allocates nothing skips counting array references.
    """
    return numba.extending.register_jitable(_nrt=allocates, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its caller, so that a loop around it can be vectorised."""
    options = {"inline": "always", "fastmath": {"contract"}}
    return numba.njit(_nrt=False, **_OPTIONS, **options)(function)


def _digest(module: ModuleType) -> str:
    """Of the module's source and constants, and those of every module whose code it uses."""
    package, digest = module.__name__.partition(".")[0], hashlib.sha256(Path(__file__).read_bytes())
    modules = [module]
    for each in modules:
        digest.update(Path(each.__file__ or "").read_bytes())
        for name, value in vars(each).items():
            if isinstance(value, int | float):
                digest.update(f"{name}={value!r}".encode())
            elif callable(value):
                home = inspect.getmodule(getattr(value, "py_func", value))
                ours = (f"{package}.", "relay_gym.model.")
                if home and home.__name__.startswith(ours) and home not in modules:
                    modules.append(home)
    return digest.hexdigest()[:12]
