"""The headline when each laboratory's recordings have no say in the settings that they are run with."""

from __future__ import annotations

from dataclasses import replace
from multiprocessing import Pool

from uwb_graph_localizer.config.schema import SETTINGS
from uwb_graph_localizer.config.values import updated

from . import real, release
from .output import table

TUNED = [
    f"adaptive.{name}"
    for name in (
        "range_sigma",
        "acceleration_xy",
        "acceleration_z",
        "common_bias_sigma",
        "anchor_bias_sigma",
        "drift_sigma",
    )
]
_FACTORS = 1 / 1.6, 1.6
_WORTHWHILE = 0.995  # of the headline


def ratio(name: str, settings: dict[str, float]) -> float:
    flight = real.recording(name)
    poses = release.fly(replace(flight, config=updated(flight.config, settings))).poses
    return real.score(name, poses) / real.reference_scores()[name]


def laboratory_of(name: str) -> str:
    return name.partition("-")[0]


def chosen_on(names: list[str], ratios: dict[tuple, dict[str, float]]) -> dict[str, float]:
    """Each setting is moved by itself, where that gains on these recordings."""

    def headline(trial: tuple) -> float:
        return real.geometric_mean([ratios[trial][name] for name in names])

    best = [min((trial for trial in ratios if setting in trial), key=headline) for setting in TUNED]
    return dict(trial for trial in best if headline(trial) < _WORTHWHILE * headline(()))


def main() -> None:
    names = list(real.reference_scores())
    trials = [
        (),
        *((setting, SETTINGS[setting].default * factor) for setting in TUNED for factor in _FACTORS),
    ]
    with Pool() as pool:
        ratios = {
            trial: dict(
                zip(names, pool.starmap(ratio, [(n, dict([trial] if trial else [])) for n in names], 1))
            )
            for trial in trials
        }
        choices = [
            chosen_on([n for n in names if laboratory_of(n) != laboratory_of(name)], ratios) for name in names
        ]
        unseen = pool.starmap(ratio, zip(names, choices), 1)
    rows = [
        [" ".join(map(str, trial)), *row.values(), real.geometric_mean([*row.values()])]
        for trial, row in ratios.items()
    ]
    table("Ratios to the reference, with one setting moved", ["setting", *names, "headline"], rows)
    rows = [[name, ratios[()][name], *row] for name, *row in zip(names, unseen, choices)]
    rows.append(
        ["**headline**", real.geometric_mean([*ratios[()].values()]), real.geometric_mean(unseen), ""]
    )
    table("Each laboratory left out", ["recording", "defaults", "chosen without it", "which were"], rows)


if __name__ == "__main__" and real.available("baselines.csv"):
    main()
