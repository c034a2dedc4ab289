"""Turns the keywords of `gym.make` and `gym.make_vec` into a scenario."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from relay_gym.common.checks import check_choice, check_keywords
from relay_gym.scenario import Scenario, keywords_for


def scenario_from(
    keywords: Mapping[str, Any], render_mode: str | None, modes: list[str]
) -> Scenario:
    check_choice("render_mode", render_mode, [None, *modes])
    # The other CSI's keywords pass here, because the scenario can say why they do not apply.
    known = {field.name for field in dataclasses.fields(Scenario)}
    allowed = [*keywords_for(keywords.get("csi", "global")), "render_mode"]
    check_keywords("The environment", set(keywords) - known, allowed)
    return Scenario(**keywords)
