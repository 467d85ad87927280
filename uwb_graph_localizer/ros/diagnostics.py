"""/diagnostics. What changes in them goes to the log too."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Mapping
from enum import Enum
from statistics import median
from typing import TYPE_CHECKING

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..estimate import Estimate, Status
from ..finding import Finding, Level
from ..tracking.pipeline import Pipeline
from .autopilots import Autopilots
from .inbox import Inbox
from .inputs import AUTOPILOT, Inputs
from .log import Log

if TYPE_CHECKING:
    from .recorder import Recorder

_NOTICE_LIFE = 5.0  # s that a warning stays in the diagnostics
_SILENT_AFTER = 2.0  # s
_PAUSED_AFTER = 0.5  # s
_FULL_LOAD = 0.9  # of one core
_LEVELS = {
    Status.TRACKING: Level.OK,
    Status.DEGRADED: Level.WARN,
    Status.INITIALISING: Level.WARN,
    Status.LOST: Level.ERROR,
}


class AnchorState(Enum):
    GOOD = "in use"
    REJECTED = "rejected"
    UNUSED = "heard, but not used"
    SILENT = "not heard"


class Diagnostics:
    """Times here are the steady clock's, so that silence is noticed when sim time stops too."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        inputs: Inputs,
        inbox: Inbox,
        autopilots: Autopilots,
        recorder: Recorder | None,
    ) -> None:
        self._autopilots, self._recorder, self._log = autopilots, recorder, Log(node)
        self._node, self._pipeline, self._inputs, self._inbox = node, pipeline, inputs, inbox
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.last_range = self.last_pose = self._started = now = time.monotonic()
        self.solve_times: deque[float] = deque(maxlen=50)
        self.latencies: deque[float] = deque(maxlen=50)
        self.status, self.reason = Status.INITIALISING, ""
        self._clock_reading = self._clock_moved = 0.0
        self.newest: Estimate | None = None
        self._notices: dict[str, tuple[float, str]] = {}
        self._history = deque([self._counts(now)], maxlen=4)

    def update(self, due: bool) -> DiagnosticArray | None:
        """Publishes when `due`, and at once when the state changes."""
        now = time.monotonic()
        if (reading := self._inputs.now()) != self._clock_reading:
            self._clock_reading, self._clock_moved = reading, now
        status = self._pipeline.status(now - self.last_pose)
        if status is self.status and not due:
            return None
        if due:
            self._history.append(self._counts(now))
        before, self.status = self.status, status
        self.reason = reason = self._reason(now)
        if status is not before:
            self._log.tell(
                Level.OK if self._is_paused() else _LEVELS[status],
                f"{status.value}: {reason}" if reason else status.value,
            )
        self._gather_notices(now, reason)
        findings = self._findings(now)
        for name, found in (
            findings.items() if now - self._started > _SILENT_AFTER else ()
        ):  # links start slowly
            self._log.follow(name, found.level, f"{name}: {found.text}")
        entries = [self._entry(name, f.level, f.text, f.values) for name, f in findings.items()]
        message = DiagnosticArray(status=[self._overall(now, reason), *self._anchors(), *entries])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        return message

    def anchor_states(self) -> list[AnchorState]:
        states, before = [], self._history[0]
        for anchor in self._pipeline.health.anchors:
            if anchor.failing and anchor.heard > before[f"anchor {anchor.id}"]:
                states.append(AnchorState.REJECTED)
            elif anchor.accepted > before[f"accepted {anchor.id}"] and self.has_pose:
                states.append(AnchorState.GOOD)
            else:
                heard = anchor.heard > before[f"anchor {anchor.id}"]
                states.append(AnchorState.UNUSED if heard else AnchorState.SILENT)
        return states

    @property
    def has_pose(self) -> bool:
        return self.status in (Status.TRACKING, Status.DEGRADED)

    def _imu_finding(self, now: float) -> Finding:
        health, config = self._pipeline.health, self._pipeline.config
        faults = [text for kind, text in self._fresh_notices(now).items() if kind.startswith("imu")]
        values = {"use": health.imu_use, "yaw_offset": config.imu.yaw_offset + health.yaw_error}
        if faults or health.imu_use == "set aside":
            text = "; ".join(faults) or "the IMU has stopped, or its values are frozen"
            return Finding(Level.ERROR if health.yaw_contradicted else Level.WARN, text, values)
        return Finding(Level.OK, health.imu_use or "not fused", values)

    def _fresh_notices(self, now: float) -> dict[str, str]:
        return {kind: text for kind, (since, text) in self._notices.items() if now - since < _NOTICE_LIFE}

    def _findings(self, now: float) -> dict[str, Finding]:
        fault = self._pipeline.health.site_fault
        findings = {
            "imu": self._imu_finding(now),
            "site": Finding(Level.ERROR, fault) if fault else Finding(Level.OK, "no mistake is found"),
        }
        if self._inputs.serial:
            findings["radio"] = self._inputs.serial.port.finding
        if self._recorder:
            findings["recorder"] = self._recorder.finding()
        return findings | {f"autopilot {name}": found for name, found in self._autopilots.findings().items()}

    def _counts(self, now: float) -> dict[str, float]:
        health = self._pipeline.health
        counts = {
            "time": now,
            "flight time": self._inputs.now() if self._inputs.is_sim_time() else now,
            "cpu": time.process_time(),
            "shed": self._inbox.shed,
            "matched": health.imu_matches,
        }
        counts["used"] = sum(anchor.heard for anchor in health.anchors)
        for anchor in health.anchors:
            counts[f"anchor {anchor.id}"], counts[f"accepted {anchor.id}"] = anchor.heard, anchor.accepted
        return counts

    def _recent(self, name: str, per: str = "time") -> float:
        first, last = self._history[0], self._history[-1]
        return (last[name] - first[name]) / max(last[per] - first[per], 1e-9)

    def _is_paused(self) -> bool:
        return bool(self._clock_reading) and time.monotonic() - self._clock_moved > _PAUSED_AFTER

    def _reason(self, now: float) -> str:
        if self._is_paused():
            return "sim time stands still: the bag or the simulator is paused, or has ended"
        health, silence = self._pipeline.health, now - self.last_range
        if silence > min(_SILENT_AFTER, self._pipeline.health.patience):
            return f"no ranges for {silence:.0f} s: {self._inputs.why_silent()}"
        if self.status in (Status.LOST, Status.INITIALISING):
            if self._node.get_clock().now().nanoseconds == 0:
                return f"{health.reason}; use_sim_time is set, but nothing publishes /clock"
            return health.reason or "no usable ranges"
        return health.reason

    def _gather_notices(self, now: float, reason: str) -> None:
        notices = self._pipeline.take_notices()
        notices.pop("site", None)  # it has an entry of its own
        if "imu yaw" in notices and self._inputs.imu_source == AUTOPILOT:
            notices["imu yaw"] = "the motion contradicts the autopilot's heading; check output.yaw_to_north"
        notices |= {
            f"stamps {index}": stamper.complaint for index, stamper in enumerate(self._inputs.stampers)
        }
        notices |= self._inputs.moving_anchors.problems
        if self._recent("shed"):
            notices["overload"] = f"overloaded or held up: {self._inbox.shed} old messages were shed so far"
        elif self._recent("cpu") > _FULL_LOAD and len(self._history) > 2:
            notices["overload"] = "overloaded: a core is full, so DDS may shed old input"
        self._notices |= {kind: (now, text) for kind, text in notices.items() if text}
        if not self.has_pose and now - max(self._started, self.last_pose) > _SILENT_AFTER:
            notices["no pose"] = "" if self._is_paused() else f"no pose: {reason}"
        for kind, text in notices.items():
            if text and not kind.startswith("imu"):  # those are logged as the IMU's entry
                self._log.follow(kind, Level.WARN, text)

    def _overall(self, now: float, reason: str) -> DiagnosticStatus:
        health = self._pipeline.health
        notices = [*filter(None, [health.site_fault]), *self._fresh_notices(now).values()]
        pose = self.newest if self.has_pose else None
        level = max(_LEVELS[self.status], Level.WARN) if notices else _LEVELS[self.status]
        if now - self.last_range > _SILENT_AFTER and self.status is Status.INITIALISING:
            level = Level.ERROR
        values = {
            "state": self.status.value,
            "weak_height": bool(pose and pose.weak_height),
            "nearest": self._pipeline.config.radio.nearest,
            "geometry": self._pipeline.geometry.kind,
            "resets": health.resets,
            "horizontal_protection_m": pose.horizontal_protection if pose else math.inf,
            "vertical_protection_m": pose.vertical_protection if pose else math.inf,
            "solve_time_ms": 1e3 * median(self.solve_times or [math.nan]),
            "latency_ms": 1e3 * median(self.latencies or [math.nan]),
            "imu_match_rate": self._recent("matched", "used"),
            "imu_source": self._inputs.imu_source,
            "yaw_to_north": self._pipeline.config.output.yaw_to_north,
            "cpu_load": self._recent("cpu"),
            "ranges": health.ranges,
            "shed": self._inbox.shed,
            "dropped": health.dropped.total(),
        } | {f"dropped_{cause}": count for cause, count in health.dropped.items()}
        text = "; ".join(filter(None, dict.fromkeys([self.status.value, reason, *notices])))
        return self._entry("state", level, text, values)

    def _anchors(self) -> list[DiagnosticStatus]:
        entries = []
        for anchor, state in zip(self._pipeline.health.anchors, self.anchor_states()):
            values = {
                "rate_hz": self._recent(f"anchor {anchor.id}", per="flight time"),
                "residual_m": anchor.residual,
                "bias_m": self._pipeline.config.bias_of(anchor.id) + anchor.bias,
                "accepted": anchor.accepted,
                "rejected": anchor.rejected,
            }
            level = Level.OK if state is AnchorState.GOOD else Level.WARN
            entries.append(self._entry(f"anchor {anchor.id}", level, state.value, values))
        return entries

    def _entry(self, name: str, level: Level, text: str, values: Mapping[str, object]) -> DiagnosticStatus:
        node = self._node.get_fully_qualified_name()
        pairs = [
            KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        return DiagnosticStatus(
            level=bytes([level]), name=f"{node[1:]}: {name}", message=text, hardware_id=node, values=pairs
        )
