"""A user's own measures: functions of one step's `info`, averaged over the scored steps."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.links import Outcome

Metrics = Mapping[str, Callable[[dict[str, Any]], Any]]


def check_metrics(metrics: Any) -> Metrics:
    if not isinstance(metrics, Mapping | None):
        raise TypeError(f"metrics must be a dict from a name to a function, got {metrics!r}")
    for name, function in (metrics or {}).items():
        if not (isinstance(name, str) and name and callable(function)):
            raise TypeError(f"metrics must map names to functions, got {name!r}: {function!r}")
    return dict(metrics or {})


def measure(function: Callable[[dict[str, Any]], Any], outcome: Outcome) -> Array:
    """Its value at each step."""
    columns = {key: values.copy() for key, values in outcome.info().items()}  # it may write there
    columns["sum_rate"] = outcome.sum_rate.tolist()
    values = []
    for row in zip(*columns.values(), strict=True):
        value = function(dict(zip(columns, row, strict=True)))
        number = value.item() if getattr(value, "shape", None) == () else value
        if not (isinstance(number, numbers.Real) and math.isfinite(number)):
            raise ValueError(f"it must return a finite number, got {number!r:.80}")
        values.append(number)
    return np.array(values, float)
