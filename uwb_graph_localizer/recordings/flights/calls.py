"""Each call that the node makes of its pipeline, so that replay can make the same ones.

Standard messages round a range to float32, and cannot say when the node bridged a stall. So a flight holds
the calls too, as JSON: lists of a name and its arguments. A measurement's name is its class's.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any

from ...config import Config
from ...config.values import to_flat, updated
from ...estimate import Estimate
from ...measurements import Measurement
from ...tracking.history import History
from ...tracking.pipeline import Pipeline
from ...tracking.sources import KINDS

Call = Sequence[Any]
BEGIN = "begin"  # the first of a flight: the settings, and whether the pipeline is new
_MEASUREMENTS = {kind.measurement.__name__: kind.measurement for kind in KINDS}
_ARGUMENTS = {
    "advance": [float],
    "flush": [],
    "reset": [],
    "recover": [],
    "retune": [dict],
    "withdraw_start_heading": [str],
}


class WatchedPipeline(Pipeline):
    def __init__(self, config: Config, history: History, note: Callable[[Call], None]) -> None:
        super().__init__(config, history)
        self._note = note

    def add(self, measurement: Measurement) -> list[Estimate]:
        self._note([type(measurement).__name__, *(getattr(measurement, n) for n in measurement.__slots__)])
        return super().add(measurement)

    def advance(self, t: float) -> list[Estimate]:
        self._note(["advance", t])
        return super().advance(t)

    def flush(self) -> list[Estimate]:
        self._note(["flush"])
        return super().flush()

    def reset(self) -> None:
        self._note(["reset"])
        super().reset()

    def recover(self) -> None:
        self._note(["recover"])
        super().recover()

    def retune(self, config: Config) -> None:
        before = to_flat(self.config)
        self._note(["retune", {name: new for name, new in to_flat(config).items() if new != before[name]}])
        super().retune(config)

    def withdraw_start_heading(self, reason: str) -> None:
        self._note(["withdraw_start_heading", reason])
        super().withdraw_start_heading(reason)


def encode(calls: Sequence[Call]) -> str:
    return json.dumps(calls, separators=(",", ":"), default=lambda array: array.tolist())


def measurement_of(call: Call) -> Measurement | None:
    kind = _MEASUREMENTS.get(call[0])
    return kind(*(tuple(part) if isinstance(part, list) else part for part in call[1:])) if kind else None


def is_command(call: Call) -> bool:
    return _ARGUMENTS.get(call[0]) == list(map(type, call[1:]))


def repeat(command: Call, pipeline: Pipeline) -> list[Estimate]:
    name, *arguments = command
    if name == "retune":
        arguments = [updated(pipeline.config, arguments[0])]
    return getattr(pipeline, name)(*arguments) or []
