"""Brings what an earlier release stored up to the current format."""

from collections.abc import Callable
from typing import Any

Content = dict[str, Any]


def _policy_from_1(content: Content) -> None:
    """Version 1 told its two tasks by their CSI, and did not count ppo as model-based."""
    content["task"] = {"global": "shares", "local": "funding"}[content["csi"]]
    if content["algo"] == "ppo":
        content["model_based"] = True


# By the names that versions 1 and 2 stored, also in the spaces of a model.zip.
RENAMED_TASKS = {"shares": "allocation", "funding": "selection"}


def _policy_from_2(content: Content) -> None:
    content["task"] = RENAMED_TASKS.get(content["task"], content["task"])


def _results_from_1(content: Content) -> None:
    for scores in [*content["scores"], *content["snr_profile"]]:
        # A held-out file's settings had the delta that was found, in place of the one asked for.
        if "delta" in scores["settings"] and "delta=" not in scores["scenario"]:
            scores["settings"]["delta"] = "optimal"
        for row in scores["rows"]:
            if (row["policy"], row["kind"]) == ("ppo", "agent"):
                row["kind"] = "agent, model-based"


# By format and the version that each one starts from. Each changes the content in place.
MIGRATIONS: dict[tuple[str, int], Callable[[Content], None]] = {
    ("relay-gym policy", 1): _policy_from_1,
    ("relay-gym checkpoint", 1): _policy_from_1,
    ("relay-gym results", 1): _results_from_1,
    ("relay-gym policy", 2): _policy_from_2,
    ("relay-gym checkpoint", 2): _policy_from_2,
}
