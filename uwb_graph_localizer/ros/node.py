"""The node. One thread receives; the other owns the estimator and publishes."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from ..config import Config
from ..config.files import NODE_NAME
from ..errors import LocalizerError
from ..estimate import Estimate
from ..links.gate import refuse_a_guess
from ..measurements import RADIO, Measurement, Odometry
from ..packages import require
from ..recordings.flights import log
from ..recordings.flights.calls import Call, WatchedPipeline
from ..tracking.cadence import LONGEST_BURST
from ..tracking.history import History
from ..tracking.intake.timeline import SAME_CLOCK
from ..tracking.pipeline import Pipeline
from . import diagnostics
from .autopilots import Autopilots
from .inbox import Inbox
from .inputs import Inputs
from .markers import Markers
from .outputs import Outputs
from .parameters import Parameters
from .spinning import spinning

if TYPE_CHECKING:  # it needs packages that apt lacks
    from .recorder import Recorder

_TICK = 0.125  # s between looks at the state
_BRIDGE_AFTER = 1.2  # output periods; over 1, so that input that is on time comes first
_PATH_TICKS, _MARKER_TICKS, _DIAGNOSTIC_TICKS = 5, 3, 10  # a tick comes about every 0.1 s


class LocalizerNode(Node):
    def __init__(self, files: Sequence[Path] = ()) -> None:
        """`files` are the parameter files that ROS has read."""
        self._opened = ExitStack()  # first: Kilted destroys a node whose settings were refused, too
        super().__init__(NODE_NAME, automatically_declare_parameters_from_overrides=True)
        self._inbox = inbox = Inbox()
        self._settings = Parameters(
            self, files, lambda config: inbox.put_command(partial(self._retune, config))
        )
        config = self._settings.config
        self._recorder: Recorder | None = None
        self._pipeline = (
            WatchedPipeline(config, History(smooths=True), self._note)
            if config.recorder.folder
            else Pipeline(config, History(smooths=True))
        )
        geometry = self._pipeline.geometry
        refuse_a_guess(config, geometry)
        self._markers = Markers(self, config)
        self._inputs = Inputs(self, config, inbox, self._consume)
        if self._inputs.serial:
            self._opened.callback(self._inputs.serial.close)
        self._autopilots = Autopilots(self, self._pipeline, self._inputs)
        self._opened.callback(self._autopilots.close)
        self._outputs = Outputs(self, config)
        if config.recorder.folder:
            self._start_recorder(config)
        self._diagnostics = diagnostics.Diagnostics(
            self, self._pipeline, self._inputs, inbox, self._autopilots, self._recorder
        )
        self._flush_at = self._bridge_at = math.inf
        self._lag = 0.0  # of the newest pose's stamp behind our clock, s
        self.create_service(Trigger, "~/reset", self._reset)
        for warning in (*self._settings.warnings, *geometry.warnings):
            self.get_logger().warning(warning)
        self.get_logger().info(f"{config.estimator} estimator, anchors {', '.join(config.anchor_ids)}")

    def declare_parameters(self, namespace: str, parameters: Any, ignore_override: bool = False) -> Any:
        """`ros2 param dump` writes an empty list, which ROS reads back as having no value and refuses."""
        given = [parameter for parameter in parameters if len(parameter) < 2 or parameter[1] is not None]
        return super().declare_parameters(namespace, given, ignore_override)

    def receive(self, alive: Callable[[], bool]) -> None:
        for _ in spinning(self, alive):
            self._inputs.follow_driver()

    def run(self, alive: Callable[[], bool]) -> None:
        ticks, tick_at = 0, time.monotonic()
        while alive():
            try:
                job = self._inbox.take(
                    min(tick_at, self._flush_at, self._bridge_at) - time.monotonic(),
                    self._pipeline.config.output.max_delay,
                )
                if job:
                    job()
                elif time.monotonic() >= self._flush_at:
                    self._flush_at = math.inf
                    self._estimate(self._pipeline.flush)
                elif time.monotonic() >= self._bridge_at:
                    self._bridge_at = math.inf
                    self._estimate(self._pipeline.advance, self._inputs.now() - self._lag)
                if time.monotonic() >= tick_at - _TICK / 3:  # early, while awake anyway
                    ticks, tick_at = ticks + 1, time.monotonic() + _TICK
                    self._tick(ticks)
            except LocalizerError as error:  # input that this estimator does not take
                self._inputs.problem = str(error)
                self.get_logger().error(str(error), throttle_duration_sec=5.0)
            except Exception:  # an aircraft depends on this process: start afresh rather than die
                self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._pipeline.recover()

    def destroy_node(self) -> None:
        self._opened.close()
        super().destroy_node()

    def _start_recorder(self, config: Config) -> None:
        require("recorder.folder", "mcap", "zstandard")
        from .recorder import Recorder

        self._recorder = Recorder(config, time.time())
        self._opened.callback(self._recorder.close)

    def _note(self, call: Call) -> None:
        self._keep(log.CALLS, call)

    def _keep(self, topic: str, message: Any) -> None:
        if self._recorder and message:
            self._recorder.keep(topic, message)

    def _retune(self, config: Config) -> None:
        self._inputs.config = config
        self._pipeline.retune(config)

    def _consume(self, measurements: list[Measurement], message: Any) -> None:
        if message is not None and measurements and hasattr(message, "header"):
            self._outputs.stamps.remember(message.header.stamp)
            if isinstance(measurements[0], Odometry) and self._outputs.transforms:
                self._outputs.transforms.note_odometry(measurements[0], message.header.frame_id)
        self._inputs.moving_anchors.note(measurements)
        for measurement in measurements:
            self._estimate(self._pipeline.add, measurement)
        if measurements and isinstance(measurements[-1], RADIO):
            self._diagnostics.last_range = now = time.monotonic()
            self._flush_at = now + max(self._pipeline.config.imu.max_wait, LONGEST_BURST)
        if not self._pipeline.waiting:
            self._flush_at = math.inf

    def _estimate(self, step: Callable[..., list[Estimate]], *arguments: object) -> None:
        started = time.monotonic()
        estimates = step(*arguments)
        if not estimates:
            return
        self._diagnostics.last_pose, self._diagnostics.newest = time.monotonic(), estimates[-1]
        self._diagnostics.solve_times.append(self._diagnostics.last_pose - started)
        for estimate in estimates:
            self._autopilots.publish(estimate, self._outputs.stamps(estimate.t))
            self._keep(log.POSE, self._outputs.publish(estimate))
        self._lag = self._inputs.now() - estimates[-1].t
        self._diagnostics.latencies.append(self._lag)
        if abs(self._lag) < SAME_CLOCK:  # only then can our clock stand in for input that has stalled
            self._bridge_at = self._diagnostics.last_pose + _BRIDGE_AFTER / self._pipeline.config.output.rate
        for estimate in self._pipeline.history.smoothed:
            self._outputs.publish_smoothed(estimate, self._pipeline.config.output.path_length)
        self._pipeline.history.smoothed.clear()

    def _tick(self, ticks: int) -> None:
        self._keep(log.DIAGNOSTICS, self._diagnostics.update(due=ticks % _DIAGNOSTIC_TICKS == 0))
        if (position := self._autopilots.take_position()) is not None:
            self._keep(log.AUTOPILOT_POSITION, self._outputs.publish_autopilot(self._inputs.now(), position))
        if ticks % _PATH_TICKS == 0:
            self._outputs.publish_path()
        if ticks % _MARKER_TICKS == 0 and self._markers.are_watched:
            self._markers.publish(self._diagnostics, self._outputs.trail)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._inbox.put_command(self._pipeline.reset)
        response.success, response.message = True, "starting again from a new fix"
        return response
