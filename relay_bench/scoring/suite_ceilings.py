"""The suites' ceilings that take minutes to find, as the package ships them."""

import functools
import json
from pathlib import Path
from typing import Any

from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.records import Ceiling
from relay_gym.scenario import Scenario

# By suite and scenario: the `ceiling`, and the sum of its `first_piece` for a quick check.
FILE = Path(__file__).with_suffix(".json")


@functools.cache
def shipped() -> dict[str, dict[str, Any]]:
    return json.loads(FILE.read_text())


def shipped_ceiling(suite: str, scenario: Scenario) -> Ceiling | None:
    entry = shipped().get(suite, {}).get(scenario_label(scenario.describe()))
    return Ceiling(**entry["ceiling"]) if entry else None
