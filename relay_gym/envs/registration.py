"""The paper's four cases under their Gymnasium ids."""

from typing import Any

import gymnasium

CASES: dict[str, dict[str, Any]] = {
    "RelayAF-v0": {"relaying": "af", "csi": "global"},
    "RelayAFLocalCSI-v0": {"relaying": "af", "csi": "local"},
    "RelayASF-v0": {"relaying": "asf", "csi": "global"},
    "RelayASFLocalCSI-v0": {"relaying": "asf", "csi": "local"},
}


def env_id(relaying: str, csi: str) -> str:
    return next(name for name, case in CASES.items() if case == {"relaying": relaying, "csi": csi})


def register_environments() -> None:
    for name, case in CASES.items():
        gymnasium.register(
            name,
            entry_point="relay_gym.env:RelayEnv",
            vector_entry_point="relay_gym.vector:RelayVectorEnv",
            kwargs=dict(case),
        )
