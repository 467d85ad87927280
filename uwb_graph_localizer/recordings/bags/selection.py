"""Which of a bag's topics to read."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

from ...config import Config
from ...config.files import NODE_NAME
from ...errors import LocalizerError, quoted
from ...measurements import Range
from ...messages import standard
from ...messages.ids import match_topic
from ...messages.paths import FieldError
from ...messages.px4 import IMU_TOPICS
from ...messages.radio import CATCH_ALL_PRESETS, Radio
from ..outgoing import relayed_topic
from .bag import Bag

_TRUTH_NAME = re.compile(r"truth|vicon|mocap|optitrack|qualisys|vrpn|\bgt\b", re.IGNORECASE)
_SAMPLES = 200  # a radio may begin with empty messages


def named_topics(bag: Bag, pattern: str, setting: str) -> list[str]:
    names = [name for name in bag.topics if match_topic(pattern, name) is not None]
    if not names:
        raise LocalizerError(
            f"{bag.path} has no topic {quoted(pattern)} ({setting}); it has {_listed(bag.topics)}"
        )
    if len(names) > 1 and "{" not in pattern:
        names = [name for name in names if name.lstrip("/") == pattern.lstrip("/")] or names
        if len(names) > 1:
            raise LocalizerError(f"{setting} {quoted(pattern)} could mean {_listed(names)}; give it in full")
    return names


def typed_topic(bag: Bag, pattern: str, setting: str, type_name: str) -> str:
    name = named_topics(bag, pattern, setting)[0]
    if bag.topics[name].type != type_name:
        raise LocalizerError(f"{setting} {name} carries {bag.topics[name].type}, not {type_name}")
    return name


def range_topics(
    bag: Bag, config: Config, new_radio: Callable[[], Radio], anchor_ids: Collection[str]
) -> list[str]:
    if config.radio.topic:
        names = named_topics(bag, config.radio.topic, "radio.topic")
        if not any(bag.samples(name) for name in names):
            raise LocalizerError(f"the messages on {names[0]} cannot be read{_hints(bag)}")
        return names
    merits = {}
    for name in bag.topics:
        if any(
            match_topic(t, name) is not None for t in (config.height_sensor.topic, relayed_topic("height"))
        ):
            continue
        radio = new_radio()
        try:
            for message in bag.samples(name):
                radio.ranges(message, 0.0, {})
            ranges = [r for message in bag.samples(name, _SAMPLES) for r in radio.ranges(message, 0.0, {})]
        except FieldError:
            continue
        if ranges:
            known = any((r.anchor if isinstance(r, Range) else r.anchor_b) in anchor_ids for r in ranges)
            merits[name] = (known, radio.preset not in CATCH_ALL_PRESETS, name == "/uwb/range")
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise LocalizerError(
            f"several topics carry ranges: {_listed(best)}; choose with --set radio.topic=NAME, "
            "where {anchor} stands for the id if each anchor has a topic"
        )
    if not best:
        hints = _hints(bag) or "; describe the radio with radio.topic, radio.distance and radio.anchor"
        raise LocalizerError(f"{bag.path} has no topic with ranges among {_listed(bag.topics)}{hints}")
    return best


def imu_topic(bag: Bag, config: Config) -> str | None:
    if config.imu.topic:
        return typed_topic(bag, config.imu.topic, "imu.topic", "sensor_msgs/msg/Imu")
    names = [name for name, topic in bag.topics.items() if topic.type == "sensor_msgs/msg/Imu"]
    if not any(name.endswith("/imu/data") for name in names):  # the node takes the autopilot's next
        names = [name for name in names if name.endswith(relayed_topic("imu/data"))] or names
    return _only(bag, names, lambda name: name.endswith("/imu/data"), "an IMU", "--set imu.topic=NAME")


def px4_imu_topics(bag: Bag) -> list[str]:
    """Of one vehicle; with several, none is taken."""
    names = []
    for kind in IMU_TOPICS.values():
        of_kind = [name for name, topic in bag.topics.items() if topic.type == f"px4_msgs/msg/{kind}"]
        if name := _only(bag, of_kind, lambda name: name.startswith("/fmu/out/"), "an IMU", "a filtered bag"):
            names.append(name)
    return names


def truth_topic(bag: Bag, request: str, inputs: Collection[str]) -> str | None:
    def has_pose(name: str) -> bool:
        return any(standard.pose(message) for message in bag.samples(name)[:1])

    if request == "none":
        return None
    if request != "auto":
        name = named_topics(bag, request, "--truth; nor is it a file")[0]
        if not has_pose(name):
            raise LocalizerError(
                f"--truth {name} carries {bag.topics[name].type}, which has no pose{_hints(bag)}"
            )
        return name
    names = [
        name for name in bag.topics if name not in inputs and f"{NODE_NAME}/" not in name and has_pose(name)
    ]
    return _only(bag, names, _TRUTH_NAME.search, "the truth", "--truth TOPIC")


def _only(
    bag: Bag, names: list[str], preferred: Callable[[str], object], role: str, option: str
) -> str | None:
    names = list(filter(preferred, names)) or names
    if len(names) > 1:
        bag.notes.append(f"none of {_listed(names)} is used as {role}; choose one with {option}")
    return names[0] if len(names) == 1 else None


def _hints(bag: Bag) -> str:
    hints = list(dict.fromkeys(bag.notes))
    if undefined := bag.undefined_types():
        hints.append(f"the bag does not define {_listed(undefined)}: supply the .msg files with --msg PATH")
    return "".join(f"; {hint}" for hint in hints)


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:12]) + (", ..." if len(names) > 12 else "") or "no topics"
