"""A seeded campaign of faults, in random flights and in the real recordings, beside the last release."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from uwb_graph_localizer.analysis.metrics import BIN, SETTLE
from uwb_graph_localizer.recordings.recording import Recording

from . import real, release
from .faults import FAULTS
from .output import table
from .public_run import Result
from .random_flights import DURATION, SENSORS, Trial, random_trial, spoil

HARMLESS = 0.5  # m
CHI_SQUARE_99 = 11.345
HEALING = 5.0  # s
_AS_GOOD = 0.3  # m rms by which a healed track may be worse than a fresh one
_TRACKED = (*real.CRAZYFLIE, *real.INROL, "linktrack-hw1", "ntu-example")  # the others are always degraded
_RADIO_FAULTS = [name for name in FAULTS if not name.startswith(tuple(SENSORS))]
Fly = Callable[[Recording], Result]


@dataclass
class Outcome:
    """Shares are of the flight's time."""

    wrong: float  # over half a metre off, and outside its own 99 % ellipsoid; in any state
    unprotected: float  # further off than its protection level
    tracking: float
    posed: float
    error: float  # m rms
    healed: float  # 1 or 0; NaN if no fault ended
    warned: bool  # whether there was any notice
    slowest: float  # the CPU time of one measurement, s
    cpu: float  # s
    anchors: int
    faults: list[str]


def _scored(recording: Recording, poses: np.ndarray, first: float) -> tuple[float, ...]:
    """The first five fields of an Outcome."""
    last = min(recording.ranges.t.max(), recording.truth.t[-1])
    poses = poses[(poses[:, 0] >= first) & (poses[:, 0] < last)]
    t, errors = poses[:, 0], poses[:, 1:4] - recording.truth.positions_at(poses[:, 0])
    squares = (errors * np.linalg.solve(poses[:, 7:].reshape(-1, 3, 3), errors[..., None])[..., 0]).sum(1)
    wrong = (np.linalg.norm(errors, axis=1) > HARMLESS) & (squares > CHI_SQUARE_99)
    unprotected = (np.hypot(*errors[:, :2].T) > poses[:, 5]) | (abs(errors[:, 2]) > poses[:, 6])
    lasts = np.minimum(np.diff(t, append=last), BIN)  # how long each pose stands
    shares = [lasts[rows].sum() / (last - first) for rows in (wrong, unprotected, poses[:, 4] > 0, t > 0)]
    return *shares, real.rms(errors) if len(t) else math.inf


def _has_healed(trial: Trial, poses: np.ndarray, fly: Fly) -> bool:
    """Whether, soon after the last fault, it does about as well as a Localizer that starts then."""
    after = replace(
        trial.recording, measurements=[m for m in trial.recording.measurements if m.t > trial.cleared]
    )
    wrong, _, tracking, posed, error = _scored(after, poses, trial.cleared + HEALING)
    fresh = _scored(after, fly(after).poses, trial.cleared + HEALING)
    return (
        wrong <= fresh[0] + 0.1
        and tracking >= fresh[2] - 0.5
        and posed >= fresh[3] - 0.1
        and error <= fresh[4] + _AS_GOOD
    )


def judge(trial: Trial, fly: Fly = release.fly) -> Outcome:
    recording, result = trial.recording, fly(trial.recording)
    healed = float(_has_healed(trial, result.poses, fly)) if math.isfinite(trial.cleared) else math.nan
    scores = _scored(recording, result.poses, recording.truth.t[0] + SETTLE)
    anchors = len(recording.config.anchors)
    return Outcome(*scores, healed, bool(result.notices), result.slowest, result.cpu, anchors, trial.faults)


def trial_of(source: tuple[int, int] | tuple[int, str]) -> Trial:
    """A seed, with a number of faults or a real recording's name."""
    seed, what = source
    if isinstance(what, int):
        return random_trial(seed, what)
    random = np.random.default_rng([seed, *what.encode()])
    names = list(map(str, random.choice(_RADIO_FAULTS, random.integers(1, 3))))
    return spoil(real.recording(what).between(0, DURATION), random, names)


def _both(folder: Path, source: tuple) -> tuple[Outcome, Outcome]:
    trial = trial_of(source)
    return judge(trial), judge(trial, partial(release.fly, release=folder))


def _row(label: str, pairs: list[tuple[Outcome, Outcome]]) -> list[object]:
    def both(name: str, form: str) -> str:
        sides = ([value for o in side if not math.isnan(value := getattr(o, name))] for side in zip(*pairs))
        return "{} ({})".format(*(format(np.mean(values), form) if values else "-" for values in sides))

    shares = [both(name, ".2%") for name in ("wrong", "unprotected")]
    return [label, len(pairs), *shares, both("healed", ".1%"), both("tracking", ".0%"), both("posed", ".0%")]


def _rows(pairs: list[tuple[Outcome, Outcome]]) -> Iterator[list[object]]:
    faulty = [pair for pair in pairs if pair[0].faults]
    groups = {"sound": [pair for pair in pairs if not pair[0].faults], "**any fault**": faulty}
    groups |= {"two at once": [pair for pair in faulty if len(pair[0].faults) == 2]}
    groups |= {f"{n} anchors": [pair for pair in faulty if pair[0].anchors == n] for n in (4, 5)}
    groups |= {"6 anchors or more": [pair for pair in faulty if pair[0].anchors >= 6]}
    groups |= {name: [pair for pair in faulty if pair[0].faults == [name]] for name in FAULTS}
    return (_row(label, group) for label, group in groups.items() if group)


def report(title: str, pairs: list[tuple[Outcome, Outcome]]) -> None:
    header = ["flights with", "count", "wrong", "unprotected", "healed", "tracking", "with a pose"]
    table(f"{title}; release {release.COMMIT} in brackets", header, _rows(pairs))
    for name, outcomes in zip(("today", "the release"), zip(*pairs)):
        sound, faulty = ([o for o in outcomes if bool(o.faults) == kind] for kind in (False, True))
        if sound:
            slowest = [1e3 * np.percentile([o.slowest for o in group], 95) for group in (sound, faulty)]
            warned, cpu = np.mean([(o.warned, 1e3 * o.cpu / DURATION) for o in sound], axis=0)
            print(
                f"\n{name}: {warned:.1%} of sound flights get a warning, and they take {cpu:.1f} ms of CPU a "
                "second. In 95 % of flights the "
                "slowest measurement is under {:.1f} ms if sound, and {:.1f} ms if not.".format(*slowest)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--flights", type=int, default=800, help="a fifth sound, and the rest with one fault or two"
    )
    parser.add_argument("--first-seed", type=int, default=100_000, help="those below were used to develop it")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.flights)
    names = list(filter(real.available, _TRACKED))
    with release.checked_out() as folder, Pool() as pool:
        simulated = [(seed, (0, 1, 1, 2, 2)[seed % 5]) for seed in seeds]
        report("Simulated flights", pool.map(partial(_both, folder), simulated, 1))
        if names:
            recorded = [(seed, names[seed % len(names)]) for seed in seeds[: len(seeds) // 12]]
            report("Real flights, with faults put in", pool.map(partial(_both, folder), recorded, 1))


if __name__ == "__main__":
    main()
