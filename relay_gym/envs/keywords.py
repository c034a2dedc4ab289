"""Checks the keywords of `gym.make` and `gym.make_vec`, and the options of `reset`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array
from relay_gym.common.checks import (
    allowed_text,
    check_choice,
    check_episodes,
    check_integer,
    check_numeric,
)
from relay_gym.model.settings import check_channels, join_channels
from relay_gym.scenario import Scenario, all_keywords, keywords_for
from relay_gym.tasks.table import task_chosen


def scenario_from(
    keywords: Mapping[str, Any], render_mode: str | None, modes: list[str]
) -> Scenario:
    check_choice("render_mode", render_mode, [None, *modes])
    # Other tasks' keywords pass here, because the scenario can say why they do not apply.
    known = {*all_keywords(), "task_keywords"}
    for key in (each for each in keywords if each not in known):
        kind = task_chosen(keywords.get("task", "paper"), keywords.get("csi", "global"))
        # TorchRL tries its own keywords first, and drops one only on reading Python's words.
        raise TypeError(
            f"got an unexpected keyword argument {key!r}: the environment has no keyword {key!r}; "
            f"it takes {allowed_text(key, [*keywords_for(kind), 'render_mode'])}"
        )
    return Scenario(**keywords)


def check_step_limit(steps: Any) -> int | None:
    """`max_episode_steps` as `gym.make` takes it, for which -1 means no limit."""
    return None if steps in (None, -1) else check_integer("max_episode_steps", steps, 1, MAX_VALUES)


class Given(NamedTuple):
    """What `reset(options=...)` fixes, with one row per environment."""

    coefficients: Array | None  # [count, 1 or T, channels, N]
    own: dict[str, Array]  # the task's options


def check_options(scenario: Scenario, options: Mapping[str, Any], count: int) -> Given:
    task = scenario.task_model
    hops = options.keys() - set(task.options)
    if hops and hops - ({"d"} if scenario.topology.relay_axis else set()) != {"g", "h"}:
        more = f"may hold {', '.join(task.options)}" if task.options else "no more"
        more = "d, exactly when direct_db is given" if scenario.topology.relay_axis else more
        raise ValueError(f"options must hold both g and h and {more}, got {list(options)}")
    own = task.check_options({key: options[key] for key in options.keys() - hops}, count)
    if not hops:
        return Given(None, own)
    g, h = (check_numeric(hop, options[hop], "iufc") for hop in "gh")
    whole = (scenario.episode_length, scenario.n)
    is_one_step = g.shape in ((scenario.n,), (count, scenario.n)) and g.shape != whole
    if task.stateful and (own or not is_one_step):
        g, h = check_episodes("g", g, whole, count), check_episodes("h", h, whole, count)
        return Given(join_channels({"g": g, "h": h}, 2), own)
    arrays, leading = check_channels(scenario, {key: options[key] for key in hops})
    if leading not in ((), (count,)):
        raise ValueError(f"g and h must have one row per environment ({count}), got {leading[0]}")
    first = join_channels(arrays, len(leading))
    return Given(np.broadcast_to(first, (count, *first.shape[-2:]))[:, None], own)
