"""The rules' values, as a file that a ground station loads."""

from __future__ import annotations

from collections.abc import Iterable

from ....config import Config
from . import ardupilot, px4
from .rule import Rule, Uses

_INT32, _REAL32 = 6, 9  # MAV_PARAM_TYPE
_AUTOPILOT_COMPONENT = 1


def chosen_values(rules: Iterable[Rule]) -> dict[str, float]:
    return {rule.names[0]: rule.value for rule in rules if rule.written}


def for_mission_planner(config: Config, uses: Uses) -> str:
    lines = [f"{name},{value:.10g}" for name, value in chosen_values(ardupilot.rules(config, uses)).items()]
    return "\n".join(["# ArduCopter's parameters for uwb_graph_localizer", *lines, ""])


def for_qgroundcontrol(config: Config, uses: Uses) -> str:
    lines = ["# PX4's parameters for uwb_graph_localizer", "# Vehicle-Id Component-Id Name Value Type"]
    for name, value in chosen_values(px4.rules(config, uses)).items():
        kind = _INT32 if isinstance(value, int) else _REAL32
        cells = config.mavlink.system_id or 1, _AUTOPILOT_COMPONENT, name, f"{value:.10g}", kind
        lines.append("\t".join(map(str, cells)))
    return "\n".join([*lines, ""])
