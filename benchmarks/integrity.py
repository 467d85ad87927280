"""A seeded campaign of faults, in random flights and in the real recordings, beside the first release."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from uwb_graph_localizer import load_config
from uwb_graph_localizer.analysis.metrics import BIN, SETTLE
from uwb_graph_localizer.recordings.recording import Recording
from uwb_graph_localizer.recordings.simulator import SHAPES, Scenario, simulate

from . import real, release
from .output import table
from .range_faults import RANGE_FAULTS, Spoiler

DURATION, _REAL_SPAN = 22.0, 30.0  # s
HARMLESS, CHI_SQUARE_99 = 0.5, 11.345  # m
_TRACKED = (*real.CRAZYFLIE, *real.INROL, "linktrack-hw1", "ntu-example")  # the others are always degraded


@dataclass
class Outcome:
    """Shares are of the flight's time."""

    misleading: float  # tracking, while wrong beyond its covariance
    misleading_any: float  # the same in any state
    time_to_alarm: float  # the longest misleading stretch, s
    tracking: float
    posed: float
    bounds: np.ndarray  # while tracking: horizontal and vertical error, then their protection levels
    anchors: int


def random_flight(random: np.random.Generator) -> Recording:
    """Anchors round the walls of a room, alternately low and high."""
    count, size = random.choice([4, 5, 6, 8, 12]), random.uniform(3, 8, 2)
    angles = np.pi / 4 + 2 * np.pi * (np.arange(count) + random.uniform(-0.15, 0.15, count)) / count
    flat = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = random.uniform(0.2, 0.6, count) + np.arange(count) % 2 * random.uniform(2, 3.5)
    places = np.column_stack([size * flat / abs(flat).max(1, keepdims=True), heights])
    scenario = Scenario(
        random.choice(SHAPES),
        DURATION,
        speed=random.uniform(0.3, 2),
        range_rate=random.choice([20, 40, 100]),
        imu_rate=random.choice([0, 50, 100]),
        imu_bias=1.0,
        imu_orientation=False,
        vibration=random.uniform(0, 1),
        noise=random.uniform(0.02, 0.08),
        bias=random.normal(0, 0.05),
        anchor_bias=0.02,
        outliers=random.choice([0, 0.02]),
        dropouts=random.uniform(0, 0.1),
        seed=random.integers(2**31),
    )
    return simulate(scenario, load_config(None, {"anchors": dict(enumerate(places.tolist()))}))


def judge(recording: Recording, poses: np.ndarray) -> Outcome:
    first, last = recording.ranges.t[0] + SETTLE, min(recording.ranges.t[-1], recording.truth.t[-1])
    poses = poses[(poses[:, 0] >= first) & (poses[:, 0] < last)]
    t, tracking = poses[:, 0], poses[:, 4] > 0
    errors = poses[:, 1:4] - recording.truth.positions_at(t)
    squares = (errors * np.linalg.solve(poses[:, 7:].reshape(-1, 3, 3), errors[..., None])[..., 0]).sum(1)
    wrong = (np.linalg.norm(errors, axis=1) > HARMLESS) & (squares > CHI_SQUARE_99)
    lasts = np.minimum(np.diff(t, append=last), BIN)  # how long each pose stands
    stretch = longest = 0.0
    for misleads, seconds in zip((wrong & tracking).tolist(), lasts.tolist()):
        longest = max(longest, stretch := (stretch + seconds) * misleads)
    shares = [lasts[rows].sum() / (last - first) for rows in (wrong & tracking, wrong, tracking, t > 0)]
    bounds = np.column_stack([np.hypot(*errors[:, :2].T), abs(errors[:, 2]), poses[:, 5:7]])[tracking]
    return Outcome(*shares[:2], longest, *shares[2:], bounds[::10], len(recording.config.anchors))


def trial(fault: str, source: int | str, releases: tuple[Path | None, ...] = (None,)) -> list[Outcome]:
    """`source` is a seed, or a real recording's name."""
    random = np.random.default_rng([list(RANGE_FAULTS).index(fault), *str(source).encode()])
    flight = (
        real.recording(source).between(0, _REAL_SPAN) if isinstance(source, str) else random_flight(random)
    )
    spoilt = RANGE_FAULTS[fault](Spoiler(flight, random, random.uniform(7, 11)))
    return [judge(spoilt, release.fly(spoilt, folder)[0]) for folder in releases]


def _row(label: str, trials: list[list[Outcome]]) -> list[str]:
    ours, theirs = zip(*trials)

    def both(name: str, form: str, summary: object = np.mean) -> str:
        values = (summary([getattr(outcome, name) for outcome in side]) for side in (ours, theirs))
        return f"{next(values):{form}} ({next(values):{form}})"

    shares = [both(name, ".1%") for name in ("misleading", "misleading_any")]
    in_time = both("time_to_alarm", ".0%", lambda times: np.mean(np.less_equal(times, 1.5)))
    return [
        label,
        *shares,
        in_time,
        both("time_to_alarm", ".1f", max),
        both("tracking", ".0%"),
        both("posed", ".0%"),
    ]


def _by_anchors(trials: dict[str, list[list[Outcome]]]) -> Iterator[list[str]]:
    faulty = [pair for fault, pairs in trials.items() if fault != "sound" for pair in pairs]
    for count in sorted({ours.anchors for ours, _ in faulty}):
        yield _row(str(count), [pair for pair in faulty if pair[0].anchors == count])


def plot(bounds: dict[str, np.ndarray], file: Path) -> None:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    for axis, (axes, name) in enumerate(zip(figure.subplots(1, 2), ("horizontal", "vertical"))):
        for label, rows in bounds.items():
            levels = rows[:, 2 + axis].clip(max=20)
            axes.loglog(rows[:, axis], levels, ".", markersize=1.5, alpha=0.4, label=label)
        axes.plot([0.01, 30], [0.01, 30], "k", linewidth=0.8)
        axes.text(25, 0.06, "error beyond\nthe level", ha="right")
        axes.set(xlim=(0.01, 30), ylim=(0.05, 30), xlabel=f"{name} error (m)")
        axes.set_ylabel("protection level (m); 20 stands for any more")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, markerscale=8)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=84, help="flights for each fault")
    parser.add_argument("--plot", type=Path, default=Path("out/integrity.png"))
    options, bounds = parser.parse_args(), {}
    header = [
        "fault",
        "misleading",
        "in any state",
        "alarm within 1.5 s",
        "slowest, s",
        "tracking",
        "with a pose",
    ]
    groups = {"simulated": range(options.seeds), "real": list(filter(real.available, _TRACKED))}
    with release.checked_out() as folder, Pool() as pool:
        for name, sources in filter(lambda group: group[1], groups.items()):
            trials = {
                f: pool.map(partial(trial, f, releases=(None, folder)), sources, 1) for f in RANGE_FAULTS
            }
            title = f"{len(sources) * len(trials)} {name} flights; the first release in brackets"
            table(title, header, (_row(*item) for item in trials.items()))
            table("Those with a fault", ["anchors", *header[1:]], _by_anchors(trials))
            bounds[name] = rows = np.vstack([ours.bounds for kind in trials.values() for ours, _ in kind])
            beyond = (rows[:, :2] > rows[:, 2:]).mean(0)
            print(
                f"\nTracking poses beyond their level: {beyond[0]:.2%} horizontal, {beyond[1]:.2%} vertical"
            )
    options.plot.parent.mkdir(parents=True, exist_ok=True)
    plot(bounds, options.plot)


if __name__ == "__main__":
    main()
