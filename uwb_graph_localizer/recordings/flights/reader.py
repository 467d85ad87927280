"""A recorder's bag as a Recording."""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

from ...config.values import Flat, from_flat
from ...errors import LocalizerError
from ...measurements import Measurement
from ...messages.stamps import seconds
from ...tracking.sources import SENSORS
from ...tracking.sources.fields import vector
from ..bags.bag import Bag
from ..recording import Recording, UserSettings
from . import calls
from .log import AUTOPILOT_POSITION, CALLS, DIAGNOSTICS, POSE, FlightLog, findings_of

_CONTINUED = "the recorder began this flight in the middle of a run, so its first seconds replay differently"


def is_flight(bag: Bag) -> bool:
    return "/" + CALLS in bag.topics


def read_flight(bag: Bag, settings: UserSettings) -> Recording:
    log, made = FlightLog(), list[calls.Call]()
    try:
        for topic, _, message in bag.messages(
            ["/" + t for t in (CALLS, POSE, AUTOPILOT_POSITION, DIAGNOSTICS)]
        ):
            if topic[1:] == CALLS:
                made += json.loads(message.data)
            else:
                _note(log, topic[1:], message)
        name, recorded, is_new = made[0]
        if name != calls.BEGIN:
            raise ValueError(name)
        recording = _recording(made[1:], recorded, settings)
    except (ValueError, TypeError, LookupError, AttributeError):
        raise LocalizerError(f"{bag.path}: the recorder's topic {CALLS} is damaged") from None
    recording.log, recording.notes = log, [*dict.fromkeys(bag.notes), *([] if is_new else [_CONTINUED])]
    return recording


def _recording(made: list[calls.Call], recorded: Flat, settings: UserSettings) -> Recording:
    if (settings.from_file | settings.overrides).get("estimator") == "paper":
        recorded |= {kind.setting: "" for kind in SENSORS}
    config = from_flat(settings.over(recorded))
    unused = {kind.measurement for kind in SENSORS if not kind.topic_in(config)}
    measurements, commands = list[Measurement](), defaultdict(list)
    for call in made:
        if calls.is_command(call):
            commands[len(measurements)].append(call)
        elif (measurement := calls.measurement_of(call)) is None:
            raise ValueError(call)
        elif type(measurement) not in unused:
            measurements.append(measurement)
    return Recording(config, measurements, commands=dict(commands))


def _note(log: FlightLog, topic: str, message: Any) -> None:
    t = seconds(message.header.stamp)
    if topic == POSE:
        log.poses.append((t, *vector(message.pose.position)))
    elif topic == AUTOPILOT_POSITION:
        log.autopilot_positions.append((t, *vector(message.point)))
    else:
        log.diagnostics.append((t, findings_of(message)))
