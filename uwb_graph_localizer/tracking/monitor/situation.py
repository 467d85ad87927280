"""What an integrity test looks at, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ...config import Config
from ...estimate import Estimate
from ..geometry import Geometry
from ..intake.symptoms import Symptoms
from .ledger import Ledger


@dataclass(slots=True)
class Situation:
    t: float
    estimate: Estimate  # with the estimator's own covariance
    common_bias: float
    config: Config
    geometry: Geometry
    ledger: Ledger
    symptoms: Symptoms
    in_use: list[int]  # anchors
    accused: frozenset[int]  # anchors that the site file has wrong
    has_height: bool
    odometry_refused: bool
    horizon: float  # how old a range may be and still count, s
    patience: float  # how long the ranges may pause, s
    carry: float  # how long the other sensors may carry the track, s
    round_time: float  # s in which the radio gets round its anchors
    needed: int  # anchors that give a position with none to spare; differences need one more than ranges


@dataclass(frozen=True)
class Doubt:
    reason: str = ""  # if there is one, the state is degraded
    covariance: Array | None = None  # to add, m^2
