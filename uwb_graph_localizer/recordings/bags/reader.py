"""A bag as a Recording."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...config import Config
from ...config.files import read_parameters, without_ros_settings
from ...config.schema import FROM_AUTOPILOT
from ...config.values import Flat, flatten, from_flat
from ...errors import LocalizerError
from ...links.autopilot_imu import as_mounted
from ...measurements import Measurement, Range
from ...messages import standard
from ...messages.ids import match_topic
from ...messages.paths import FieldError
from ...messages.px4 import Px4Imu
from ...messages.radio import Radio
from ...messages.stamps import Stamper
from ...tracking.sources import SENSORS
from .. import outgoing
from ..flights.reader import is_flight, read_flight
from ..flights.shelf import SITE_FILE
from ..recording import Recording, UserSettings, point_ids, stated_site
from ..trajectory import Trajectory
from . import selection
from .bag import Bag

_Sensors = dict[str, tuple[Callable[[Any, float], Measurement | None], Stamper]]  # read, given the receipt


def read_bag(path: Path, settings: UserSettings, truth: str, msg_paths: tuple[Path, ...]) -> Recording:
    with ExitStack() as cleanup:
        bag = Bag(path, msg_paths, cleanup)
        if is_flight(bag):
            return read_flight(bag, settings)
        recorded = (
            without_ros_settings(read_parameters(path / SITE_FILE)) if (path / SITE_FILE).is_file() else {}
        )
        if settings.config_without_points({}).estimator == "paper":
            recorded |= {kind.setting: "" for kind in SENSORS}
        config, flat = settings.config_without_points(recorded), settings.over(recorded)
        anchor_ids = point_ids(flat, "anchors") + point_ids(flat, "moving_anchors")
        new_radio = partial(Radio, config.radio, anchor_ids, point_ids(flat, "tags"))
        radio = new_radio()
        ranging = {
            name: match_topic(config.radio.topic, name) or {}
            for name in selection.range_topics(bag, config, new_radio, anchor_ids)
        }
        sensors = _sensors(bag, config) | _moving_anchors(bag, flat)
        truth_topic = selection.truth_topic(bag, truth, [*ranging, *sensors])
        measurements: list[Measurement] = []
        poses, truth_stamper = [], Stamper("truth")
        stated: dict[str, list[float]] = {}
        heard: set[tuple[str, str]] = set()
        for name, received, message in bag.messages([*ranging, *sensors, truth_topic or ""]):
            if name in ranging:
                try:
                    ranges = radio.ranges(message, received, ranging[name])
                except FieldError as error:
                    raise LocalizerError(f"{path}, topic {name}: {error}") from None
                measurements += ranges
                if not heard.issuperset(links := [(r.anchor, r.tag) for r in ranges if isinstance(r, Range)]):
                    heard.update(links)
                    stated |= radio.positions(message, ranging[name])
            elif name in sensors and (measurement := sensors[name][0](message, received)):
                measurements.append(measurement)
            if name == truth_topic and (pose := standard.pose(message)):
                poses.append((truth_stamper.of_header(message, received), *pose[0], *pose[1]))
    roles = [f"ranges from {', '.join(ranging)} ({radio.preset})", *sensors]
    roles += [f"truth from {truth_topic}"] if poses else []
    complaints = [stamper.complaint for stamper in (radio.stamper, *(pair[1] for pair in sensors.values()))]
    notes = [*dict.fromkeys(bag.notes), "read " + "; ".join(roles), *filter(None, dict.fromkeys(complaints))]
    trajectory = Trajectory.of_rows(np.array(poses, float))
    config = from_flat(
        settings.over(recorded if point_ids(recorded, "anchors") else _site(stated) | recorded)
    )
    return Recording(config, measurements, trajectory if len(trajectory.t) > 1 else None, notes)


def _sensors(bag: Bag, config: Config) -> _Sensors:
    sensors: _Sensors = {}

    def add(name: str, label: str, convert: Callable[[Any, float], Measurement]) -> None:
        stamper = Stamper(label)
        sensors[name] = (
            lambda message, received: convert(message, stamper.of_header(message, received)),
            stamper,
        )

    if name := selection.imu_topic(bag, config):
        if name.endswith("mavros/imu/data") and config.output.mavros and not config.imu.topic:
            add(name, "IMU", lambda message, t: as_mounted(standard.imu(message, t), config))
        else:
            add(name, "IMU", standard.imu)
    else:
        px4 = Px4Imu()

        def read(message: Any, received: float) -> Measurement | None:
            sample = px4.read(message, received)
            return sample and as_mounted(sample, config)

        sensors |= dict.fromkeys(selection.px4_imu_topics(bag), (read, px4.stamper))
    for kind in SENSORS:
        topic, relayed = kind.topic_in(config), outgoing.relayed_topic(kind.topic)
        if topic and any(match_topic(relayed, name) is not None for name in bag.topics):
            is_heard = any(match_topic(topic, name) is not None for name in bag.topics)
            topic = topic if is_heard else relayed
        if topic in FROM_AUTOPILOT:
            bag.notes.append(f"the autopilot's {kind.label} is not in the bag")
        elif topic:
            add(
                selection.typed_topic(bag, topic, kind.setting, kind.message_type), kind.name, kind.of_message
            )
    return sensors


def _moving_anchors(bag: Bag, flat: Flat) -> _Sensors:
    sensors: _Sensors = {}

    def read(anchor: str, stamper: Stamper, message: Any, received: float) -> Measurement | None:
        return standard.anchor_pose(message, stamper.of_header(message, received), anchor)

    for anchor in dict.fromkeys(point_ids(flat, "moving_anchors")):
        topic, stamper = flat.get(setting := f"moving_anchors.{anchor}.topic"), Stamper("moving anchor")
        name = selection.named_topics(bag, topic or standard.MOVING_ANCHORS, setting)[0]
        sensors[name] = partial(read, anchor if topic else "", stamper), stamper
    return sensors


def _site(stated: dict[str, list[float]]) -> Flat:
    anchors = {name.partition(".")[2]: place for name, place in stated.items() if name.startswith("anchors.")}
    return stated_site(anchors) | flatten({name: p for name, p in stated.items() if name.startswith("tags.")})
