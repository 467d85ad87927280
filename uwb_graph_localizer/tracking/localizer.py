"""The public face of the estimator."""

from __future__ import annotations

from ..config import Config
from ..estimate import Estimate, Status
from ..measurements import Measurement
from .pipeline import Pipeline


class Localizer:
    """Turns measurements into estimates. It has no clock: the same input always gives the same output."""

    def __init__(self, config: Config) -> None:
        """Raises LocalizerError if the anchors cannot give a position."""
        self._pipeline = Pipeline(config)

    def add(self, measurement: Measurement) -> list[Estimate]:
        """Takes measurements in order of arrival, and returns the estimates that became due."""
        return self._pipeline.add(measurement)

    def flush(self) -> list[Estimate]:
        """Stops waiting for a later IMU sample or the rest of a burst. Call it when input pauses."""
        return self._pipeline.flush()

    def reset(self) -> None:
        """Forgets all that was learnt, and starts again from a new fix."""
        self._pipeline.reset()

    @property
    def status(self) -> Status:
        """As of the newest measurement."""
        return self._pipeline.status()
