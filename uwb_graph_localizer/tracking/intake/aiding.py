"""The optional sensors' measurements, screened and queued until the ranges' time reaches them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from ...config import Config
from ...measurements import Measurement
from ..observations import MAX_AGE, Aid, HeightFix
from ..remarks import Remarks
from ..sources import SENSORS
from ..sources.kind import Moment, SensorKind
from .attitude import Attitude

_QUEUE_LENGTH = 200


class Aiding:
    def __init__(self, remarks: Remarks) -> None:
        self.height: HeightFix | None = None  # the newest, for a fix
        self.queued = False  # whether anything may be
        self._remarks = remarks
        self._screens = {kind.name: kind.screen() for kind in SENSORS}
        self._queues: dict[str, deque[Aid]] = {kind.name: deque(maxlen=_QUEUE_LENGTH) for kind in SENSORS}

    def add(self, kind: SensorKind, measured: Measurement, attitude: Attitude | None, config: Config) -> None:
        if aid := self._screens[kind.name].take(measured, Moment(config, attitude, self.height)):
            self._queues[kind.name].append(aid)
            self.queued, self.height = True, aid if isinstance(aid, HeightFix) else self.height

    def take_until(self, t: float) -> Iterator[Aid]:
        for kind, queue in zip(SENSORS, self._queues.values()):
            while queue and not t < queue[0].t <= t + MAX_AGE:
                aid = queue.popleft()
                if abs(aid.t - t) <= MAX_AGE:
                    yield aid
                elif not queue:
                    self._remarks.notify(
                        kind.label, f"the {kind.label} is stamped {aid.t - t:+.3g} s from the ranges"
                    )
        self.queued = any(self._queues.values())
