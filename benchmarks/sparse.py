"""The real recordings, cut to a slow radio or to five anchors, beside an EKF that is tuned on the cuts."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from multiprocessing import Pool

from uwb_graph_localizer import Range
from uwb_graph_localizer.recordings.recording import Recording

from . import real, release, rivals
from .output import table

_EKF_SETTINGS = [{"sigma": s, "density": d} for s, d in product((0.1, 0.2, 0.4), (0.1, 0.3, 1.0, 3.0))]
_LONGEST = 100.0  # s of each recording


def slowed(flight: Recording, rate: float) -> Recording:
    """One range at a time, from the anchor that has waited longest."""
    kept, due, heard = [], -math.inf, dict.fromkeys(flight.config.anchors, -math.inf)
    for measured in flight.measurements:
        if isinstance(measured, Range):
            is_turn = measured.anchor == min(heard, key=heard.__getitem__) or measured.t > due + 0.3
            if measured.t < due or not is_turn:
                continue
            heard[measured.anchor], due = measured.t, max(due, measured.t - 0.5 / rate) + 1 / rate
        kept.append(measured)
    return replace(flight, measurements=kept)


def fewer(flight: Recording, count: int) -> Recording:
    """The first by id, or all if there are no more."""
    anchors = dict(sorted(flight.config.anchors.items())[:count])
    kept = [m for m in flight.measurements if not isinstance(m, Range) or m.anchor in anchors]
    return replace(flight, config=replace(flight.config, anchors=anchors), measurements=kept)


CUTS = {"4 ranges/s": (slowed, 4), "8 ranges/s": (slowed, 8), "5 anchors": (fewer, 5)}


def scores(name: str, cut: str) -> list[float]:
    """Ours, and then the EKF's with each setting."""
    cutter, amount = CUTS[cut]
    flight = cutter(real.recording(name).between(0, _LONGEST), amount)
    given = rivals.Flight.of(flight)
    tracks = [release.fly(flight).poses, *(rivals.kalman(given, **settings) for settings in _EKF_SETTINGS)]
    return [real.score(name, poses) for poses in tracks]


def main() -> None:
    names, columns = list(real.reference_scores()), []
    with Pool() as pool:
        for cut in CUTS:
            ours, *others = zip(*pool.starmap(scores, product(names, [cut]), 1))
            ratios = [a / b for a, b in zip(ours, min(others, key=real.geometric_mean))]
            columns.append([*ratios, real.geometric_mean(ratios)])
    table("Error as a ratio to the EKF's", ["recording", *CUTS], zip([*names, "**all**"], *columns))


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
