"""How torch uses the processor, for the length of a block."""

import contextlib
import sys
from collections.abc import Iterator

import torch


@contextlib.contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    flushed = sys.float_info.min / 2 == 0  # torch has no getter, but Python obeys the same switch
    torch.set_num_threads(threads)
    # Links that are switched off have gradients too small for the processor's fast path.
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(flushed)
        torch.set_num_threads(before)
