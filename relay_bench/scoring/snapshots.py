"""Puts objects back as they were, in place, so that whoever shares them keeps sharing them."""

import collections
import contextlib
import functools
import random
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from relay_gym.scenario import Scenario

_STATELESS = (type, types.ModuleType, types.FunctionType, types.MethodType, Scenario)


@contextlib.contextmanager
def restored(things: Iterable[Any], except_in: Iterable[Any]) -> Iterator[None]:
    """Undo what a block does to `things` and to all that they hold, but not to `except_in`."""
    undo = [put_back for thing in reachable(things, except_in) for put_back, _ in _parts(thing)]
    try:
        yield
    finally:
        for put_back in undo:
            put_back()


def reachable(things: Iterable[Any], except_in: Iterable[Any] = ()) -> list[Any]:
    """`things`, and all that they hold."""
    waiting, found, met = list(things), [], {id(each) for each in except_in}
    while waiting:
        if id(thing := waiting.pop()) not in met:
            met.add(id(thing))
            found.append(thing)
            waiting += (each for _, held in _parts(thing) for each in held)
    return found


def _parts(thing: Any) -> Iterator[tuple[Callable[[], Any], Iterable[Any]]]:
    """For each part of its state: what puts that back, and the objects in it."""
    if isinstance(thing, dict):
        yield functools.partial(_refill, thing, dict(thing)), thing.values()
    elif isinstance(thing, list | set | collections.deque):
        yield functools.partial(_refill, thing, list(thing)), thing
    elif isinstance(thing, tuple):
        yield tuple, thing
    elif isinstance(thing, types.CellType):
        content = thing.cell_contents
        yield functools.partial(setattr, thing, "cell_contents", content), [content]
    elif isinstance(thing, np.ndarray) and thing.flags.writeable:
        yield functools.partial(np.copyto, thing, thing.copy()), ()
    elif isinstance(thing, np.random.Generator):
        bits = thing.bit_generator
        yield functools.partial(setattr, bits, "state", bits.state), ()
    elif isinstance(thing, np.random.RandomState):
        yield functools.partial(thing.set_state, thing.get_state()), ()
    elif isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        yield functools.partial(thing.setstate, thing.getstate()), ()
    elif "torch" in sys.modules and isinstance(thing, sys.modules["torch"].Tensor):
        yield functools.partial(_reset_tensor, thing, thing.detach().clone()), ()
    elif _is_plain_object(thing):
        yield tuple, [getattr(thing, "__dict__", None)]
        for name in (each for each in getattr(thing, "__slots__", ()) if not each.startswith("__")):
            if (value := getattr(thing, name, thing)) is not thing:
                yield functools.partial(object.__setattr__, thing, name, value), [value]


def _is_plain_object(thing: Any) -> bool:
    """Python's own files, locks, queues and loggers stand for what cannot be taken back."""
    is_pythons = type(thing).__module__.partition(".")[0] in sys.stdlib_module_names
    is_opaque = is_pythons or isinstance(thing, _STATELESS)
    return isinstance(thing, types.SimpleNamespace) or not is_opaque


def _reset_tensor(tensor: Any, before: Any) -> None:
    if not tensor.equal(before):
        tensor.data = before


def _refill(container: Any, content: Any) -> None:
    if isinstance(container, dict):  # never empty, since another thread may be reading it
        for key in container.keys() - content.keys():
            del container[key]
        for key in (each for each in content if container.get(each, content) is not content[each]):
            container[key] = content[key]
    else:
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(content)
