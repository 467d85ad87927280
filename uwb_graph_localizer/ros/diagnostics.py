"""/diagnostics, and the warnings in the log."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Mapping
from enum import Enum
from statistics import median

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..estimate import Status
from ..finding import Finding, Level
from ..tracking.pipeline import Pipeline
from .autopilots.feed import Feed
from .inbox import Inbox
from .inputs import AUTOPILOT, Inputs

PERIOD = 1.0  # s
_NOTICE_LIFE = 5.0  # s that a warning stays in the diagnostics, and out of the log
_SILENT_AFTER = 2.0  # s
_ERROR_REPEAT = 10.0  # s
_FULL_LOAD = 0.9  # of one core
_LEVELS = {
    Status.TRACKING: DiagnosticStatus.OK,
    Status.DEGRADED: DiagnosticStatus.WARN,
    Status.INITIALISING: DiagnosticStatus.WARN,
    Status.LOST: DiagnosticStatus.ERROR,
}


class AnchorState(Enum):
    GOOD = "in use"
    REJECTED = "rejected"
    SILENT = "not heard"


class Diagnostics:
    """Times here are the steady clock's, so that silence is noticed when sim time stops too."""

    def __init__(
        self, node: Node, pipeline: Pipeline, inputs: Inputs, inbox: Inbox, feeds: list[Feed]
    ) -> None:
        self._feeds = feeds
        self._levels: dict[str, Level] = {}  # of each finding, as last logged
        self._node, self._pipeline, self._inputs, self._inbox = node, pipeline, inputs, inbox
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.last_range = self.last_pose = self._started = now = time.monotonic()
        self.solve_times: deque[float] = deque(maxlen=50)
        self.latencies: deque[float] = deque(maxlen=50)
        self.status = Status.INITIALISING
        self._notices: dict[str, tuple[float, str]] = {}
        self._logged: dict[str, float] = {}
        self._history = deque([self._counts(now)], maxlen=4)

    def update(self, due: bool) -> None:
        """Publishes when `due`, and at once when the state changes."""
        now = time.monotonic()
        status = self._pipeline.status(now - self.last_pose)
        if status is self.status and not due:
            return
        if due:
            self._history.append(self._counts(now))
        before, self.status = self.status, status
        reason = self._reason(now)
        if status is not before and {status, before} != {Status.TRACKING, Status.DEGRADED}:
            self._node.get_logger().info(f"{status.value}: {reason}" if reason else status.value)
        self._gather_notices(now, reason)
        findings = self._findings(now)
        self._log(findings, now)
        entries = [self._entry(name, bytes([f.level]), f.text, f.values) for name, f in findings.items()]
        message = DiagnosticArray(status=[self._overall(now, reason), *self._anchors(), *entries])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def anchor_states(self) -> list[AnchorState]:
        states = []
        for anchor in self._pipeline.health.anchors:
            if anchor.heard == self._history[0][f"anchor {anchor.id}"]:
                states.append(AnchorState.SILENT)
            else:
                states.append(AnchorState.REJECTED if anchor.failing else AnchorState.GOOD)
        return states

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
        findings = {"imu": self._imu_finding(now)}
        for feed in self._feeds:
            for name, finding in feed.findings().items():
                findings[f"autopilot {name}"] = finding
        return findings

    def _log(self, findings: Mapping[str, Finding], now: float) -> None:
        """Each change, and errors again and again. At the start, links get a moment to come up."""
        logger = self._node.get_logger()
        for name, finding in findings.items():
            again = finding.level is Level.ERROR and now - self._logged.get(name, -math.inf) > _ERROR_REPEAT
            if now - self._started > _SILENT_AFTER and (again or finding.level is not self._levels.get(name)):
                self._levels[name], self._logged[name] = finding.level, now
                if finding.level is Level.ERROR:  # rclpy allows one severity for each call site
                    logger.error(f"{name}: {finding.text}")
                elif finding.level is Level.WARN:
                    logger.warning(f"{name}: {finding.text}")
                else:
                    logger.info(f"{name}: {finding.text}")

    def _counts(self, now: float) -> dict[str, float]:
        health = self._pipeline.health
        counts = {
            "time": now,
            "cpu": time.process_time(),
            "shed": self._inbox.shed,
            "matched": health.imu_matches,
        }
        counts["used"] = sum(anchor.heard for anchor in health.anchors)
        return counts | {f"anchor {anchor.id}": anchor.heard for anchor in health.anchors}

    def _recent(self, name: str, per: str = "time") -> float:
        first, last = self._history[0], self._history[-1]
        return (last[name] - first[name]) / max(last[per] - first[per], 1e-9)

    def _reason(self, now: float) -> str:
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
        if "imu yaw" in notices and self._inputs.imu_source == AUTOPILOT:
            notices["imu yaw"] = "the motion contradicts the autopilot's heading; check output.yaw_to_north"
        notices |= {
            f"stamps {index}": stamper.complaint for index, stamper in enumerate(self._inputs.stampers)
        }
        if self._recent("shed"):
            notices["overload"] = f"overloaded: shedding {self._recent('shed'):.0f} old messages a second"
        elif self._recent("cpu") > _FULL_LOAD and len(self._history) > 2:
            notices["overload"] = "overloaded: a core is full, so DDS may shed old input"
        self._notices |= {kind: (now, text) for kind, text in notices.items() if text}
        if self.status in (Status.INITIALISING, Status.LOST) and now - self._started > _SILENT_AFTER:
            notices["no pose"] = f"no pose: {reason}"
        for kind, text in notices.items():
            if text and now - self._logged.get(kind, -math.inf) > _NOTICE_LIFE:
                self._logged[kind] = now
                self._node.get_logger().warning(text)

    def _overall(self, now: float, reason: str) -> DiagnosticStatus:
        health = self._pipeline.health
        notices = self._fresh_notices(now).values()
        level = max(_LEVELS[self.status], DiagnosticStatus.WARN) if notices else _LEVELS[self.status]
        if now - self.last_range > _SILENT_AFTER and self.status is Status.INITIALISING:
            level = DiagnosticStatus.ERROR
        values = {
            "state": self.status.value,
            "geometry": self._pipeline.geometry.kind,
            "resets": health.resets,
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
        text = "; ".join(filter(None, [self.status.value, reason, *notices]))
        return self._entry("state", level, text, values)

    def _anchors(self) -> list[DiagnosticStatus]:
        entries = []
        for anchor, state in zip(self._pipeline.health.anchors, self.anchor_states()):
            values = {
                "rate_hz": self._recent(f"anchor {anchor.id}"),
                "residual_m": anchor.residual,
                "bias_m": self._pipeline.config.anchors[anchor.id].bias + anchor.bias,
                "accepted": anchor.accepted,
                "rejected": anchor.rejected,
            }
            level = DiagnosticStatus.OK if state is AnchorState.GOOD else DiagnosticStatus.WARN
            entries.append(self._entry(f"anchor {anchor.id}", level, state.value, values))
        return entries

    def _entry(self, name: str, level: bytes, text: str, values: Mapping[str, object]) -> DiagnosticStatus:
        node = self._node.get_fully_qualified_name()
        pairs = [
            KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        return DiagnosticStatus(
            level=level, name=f"{node[1:]}: {name}", message=text, hardware_id=node, values=pairs
        )
