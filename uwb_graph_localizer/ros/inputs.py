"""Subscriptions, and the measurements that their messages become."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from .. import measurements
from ..config import Config
from ..config.schema import FROM_AUTOPILOT
from ..errors import LocalizerError, quoted
from ..links.autopilot_imu import as_mounted
from ..measurements import Measurement
from ..messages import raw_imu, standard
from ..messages.paths import FieldError
from ..messages.radio import Radio
from ..messages.stamps import Stamper, seconds
from ..recordings.outgoing import relayed_topic
from ..tracking.sources import SENSORS
from .inbox import Inbox
from .interfaces import message_type
from .moving_anchors import MovingAnchors
from .relay import Relay
from .serial_radio import SerialRadio

try:
    from message_filters import Subscriber
except ImportError:
    Subscriber = None

# Best effort matches every publisher. The depth rides out a pause, and bounds the backlog after one.
INPUT_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_OWN_SENSOR_SILENT = 1.0  # s
AUTOPILOT = "the autopilot"
_STANDARD_RANGE = "sensor_msgs/msg/Range"


def subscribe(node: Node, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool = False) -> Any:
    if Subscriber is None:
        return node.create_subscription(kind, topic, callback, INPUT_QOS, raw=raw)
    subscriber = Subscriber(node, kind, topic, qos_profile=INPUT_QOS, raw=raw)
    subscriber.registerCallback(callback)
    return subscriber.sub


class Inputs:
    """Callbacks only note the time and queue the message. `sink` runs on the estimating thread."""

    def __init__(
        self, node: Node, config: Config, inbox: Inbox, sink: Callable[[list[Measurement], Any], None]
    ) -> None:
        self._node, self._inbox, self._sink, self._clock = node, inbox, sink, node.get_clock()
        self.config = config
        self.imu_source = ""
        self._own_heard: dict[type, float] = {}  # when each sensor's own topic last spoke
        self.radio = Radio(config.radio, config.anchor_ids, config.tags)
        self.stampers = [self.radio.stamper]
        self.problem = ""  # why range messages cannot be read
        self._type_name = config.radio.type or _STANDARD_RANGE
        self._topics = {self._valid(topic): ids for topic, ids in _range_topics(config).items()}
        self._subscriptions: list[Any] = []
        self._type_is_free = not (config.radio.type or config.radio.port)
        self.serial = None
        if config.radio.port:
            self.serial = SerialRadio(node, config, self.now, self._queue_from_radio)
        else:
            self._subscribe_ranges(message_type(self._type_name))
        self.moving_anchors = MovingAnchors(node, config, self.listen, sink)
        self.stampers.append(self.moving_anchors.stamper)
        for topic in self.moving_anchors.topics:
            self._valid(topic)
        self._imu_is_awaited = config.estimator == "paper"
        self._imu_stamper = Stamper("IMU")
        self.stampers.append(self._imu_stamper)
        subscribe(node, Imu, self._valid(config.imu.topic or "imu/data"), self._queue_imu, raw=True)
        for kind in SENSORS:
            if (topic := kind.topic_in(config)) and topic not in FROM_AUTOPILOT:
                self.stampers.append(Stamper(kind.name))
                read = partial(self._read_sensor, kind.of_message, self.stampers[-1])
                self.listen(message_type(kind.message_type), self._valid(topic), read)
        relayed = ["imu/data", *(kind.topic for kind in SENSORS if kind.topic_in(config))]
        self._relay = Relay(node, {topic: relayed_topic(topic) for topic in relayed if config.mavlink.url})

    def now(self) -> float:
        is_simulated = getattr(self._clock, "ros_time_is_active", True)
        return self._clock.now().nanoseconds / 1e9 if is_simulated else time.time()

    def is_sim_time(self) -> bool:
        return bool(self._node.get_parameter("use_sim_time").value)

    def listen(self, kind: Any, topic: str, read: Callable[[Any, float], None]) -> Any:
        """`read` gets each message and its time of receipt, on the estimating thread."""
        now, put = self.now, self._inbox.put_input
        return subscribe(self._node, kind, topic, lambda message: put(partial(read, message, now())))

    def _queue_imu(self, data: bytes) -> None:
        self._inbox.put_input(partial(self._read_imu, data, self.now()), self._imu_is_awaited)

    def _read_imu(self, data: bytes, received: float) -> None:
        if (sample := raw_imu.decode(data)) is None:
            message = deserialize_message(data, Imu)
            sample = standard.imu(message, seconds(message.header.stamp))
        sample.t = self._imu_stamper.choose(sample.t, received)
        self._own_heard[measurements.Imu], self.imu_source = (
            time.monotonic(),
            self.config.imu.topic or "imu/data",
        )
        self._sink([sample], None)

    def _queue_from_radio(self, found: list[Measurement]) -> None:
        """From the radio's thread. Its IMU serves only where no other is to be had."""
        own = time.monotonic() - self._own_heard.get(measurements.Imu, -math.inf) < _OWN_SENSOR_SILENT
        if found and isinstance(found[0], measurements.Imu):
            if own or self.config.imu.topic or self.config.feeds_autopilot:
                found = found[1:]
            else:
                self.imu_source = "the radio"
        self._inbox.put_input(partial(self._sink, found, None))

    def queue_from_autopilot(self, measurement: Measurement) -> None:
        """From any thread."""
        self._inbox.put_input(partial(self.take_from_autopilot, measurement), self._imu_is_awaited)

    def take_from_autopilot(self, measurement: Measurement) -> None:
        """The autopilot's sensors stand in while a sensor's own topic is silent."""
        if time.monotonic() - self._own_heard.get(type(measurement), -math.inf) < _OWN_SENSOR_SILENT:
            return
        if isinstance(measurement, measurements.Imu):
            if self.config.imu.topic:
                return
            self.imu_source, measurement = AUTOPILOT, as_mounted(measurement, self.config)
        elif not any(isinstance(measurement, k.measurement) and k.topic_in(self.config) for k in SENSORS):
            return
        self._sink([measurement], None)
        self._relay.publish(measurement)

    def follow_driver(self) -> None:
        """Subscribes again if the driver turns out to publish another type. Runs on the receiving thread."""
        self.moving_anchors.follow_publishers()
        if not self._type_is_free or self.radio.stamper.has_heard:
            return
        types = self._published_types()
        if not types or (self._subscriptions and self._type_name in types):
            return
        try:
            kind = message_type(min(types))
            if self._subscriptions:
                # DDS allows one type for a topic, and the executor lets go of the old one only as it spins.
                while self._subscriptions:
                    self._node.destroy_subscription(self._subscriptions.pop())
                return
            self._subscribe_ranges(kind)
            self._type_name, self.problem = min(types), ""
        except (LocalizerError, RuntimeError) as error:
            self.problem = str(error)

    def why_silent(self) -> str:
        """The likely cause when no range arrives."""
        node, names = self._node, ", ".join(list(self._topics)[:4])
        if self.serial:
            return self.serial.port.finding.text
        if self.problem:
            return self.problem
        types = self._published_types()
        if not types:
            own = {node.resolve_topic_name(topic) for topic in self._topics}
            others = [name for name, _ in node.get_topic_names_and_types() if name not in own]
            similar = [
                name for name in others if any(word in name for word in ("range", "dist", "nlink", "uwb/"))
            ]
            hint = (
                f"set radio.topic, perhaps to {similar[0]}"
                if similar
                else "check the driver, radio.topic and ROS_DOMAIN_ID"
            )
            return f"nothing publishes {names}; {hint}"
        if self._type_name.replace("/msg/", "/") not in {name.replace("/msg/", "/") for name in types}:
            return f"{names} carries {min(types)}, but radio.type is {self._type_name}"
        return f"{names} has a publisher but no ranges; check the radio and the anchors' power"

    def _valid(self, topic: str) -> str:
        try:
            self._node.resolve_topic_name(topic)
        except (NameValidationException, RuntimeError):
            digit = any(part[:1].isdigit() for part in topic.split("/"))
            hint = "; no part of a ROS 2 name may start with a digit, so write anchor_{anchor}" * digit
            raise LocalizerError(f"{quoted(topic)} is not a valid topic name{hint}") from None
        return topic

    def _subscribe_ranges(self, kind: Any) -> None:
        for topic, ids in self._topics.items():
            self._subscriptions.append(self.listen(kind, topic, partial(self._read_ranges, ids)))

    def _published_types(self) -> set[str]:
        node = self._node
        topics = [node.resolve_topic_name(topic) for topic in self._topics]
        return {info.topic_type for topic in topics for info in node.get_publishers_info_by_topic(topic)}

    def _read_ranges(self, topic_ids: dict[str, str], message: Any, received: float) -> None:
        try:
            self._sink(list(self.radio.ranges(message, received, topic_ids)), message)
            self.problem = ""
        except FieldError as error:
            self.problem = f"{self._type_name}: {error}"

    def _read_sensor(
        self, convert: Callable[[Any, float], Measurement], stamper: Stamper, message: Any, received: float
    ) -> None:
        measurement = convert(message, stamper.of_header(message, received))
        self._own_heard[type(measurement)] = time.monotonic()
        self._sink([measurement], message)


def _range_topics(config: Config) -> dict[str, dict[str, str]]:
    """Each topic, with the ids that its name stands for."""
    pattern = config.radio.topic or "uwb/range"
    choices = {"anchor": config.anchor_ids, "tag": config.tags, "index": map(str, range(len(config.anchors)))}
    groups = {key: list(ids) for key, ids in choices.items() if f"{{{key}}}" in pattern}
    if not all(groups.values()):
        raise LocalizerError("radio.topic has {tag}, so the tags must be listed under tags")
    topics = {}
    for chosen in product(*groups.values()):
        topic, ids = pattern, dict(zip(groups, chosen))
        for key, name in ids.items():
            topic = topic.replace(f"{{{key}}}", name)
        topics[topic] = ids
    return topics
