"""Tunes each rival as the default estimator was tuned: one setting for all of the real recordings."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from functools import cache, partial

from uwb_graph_localizer.arrays import Array

from . import real, rivals


def tune(rival: Callable[..., Array], ratios_with: Callable[..., list[float]]) -> None:
    """Doubles and halves each number in turn, for as long as that gains 1 %."""
    parameters = inspect.signature(rival).parameters.items()
    best = {name: parameter.default for name, parameter in parameters if isinstance(parameter.default, float)}

    @cache
    def headline(**settings: float) -> float:
        ratios = ratios_with(**settings)
        print(rival.__name__, settings, f"{real.geometric_mean(ratios):.3f}", flush=True)
        return real.geometric_mean(ratios)

    before = None
    while best != before:
        before = best
        for name in before:
            for factor in (0.5, 2.0):
                while headline(**best) * 0.99 > headline(**(trial := best | {name: best[name] * factor})):
                    best = trial
    print("best:", rival.__name__, best)


def _ratios(rival: Callable[..., Array], **settings: float) -> list[float]:
    return [
        real.score(name, rival(rivals.Flight.of(real.recording(name)), **settings)) / reference
        for name, reference in real.reference_scores().items()
    ]


if __name__ == "__main__" and real.available("baselines.csv"):
    for chosen in sys.argv[1:] or ("multilateration", "kalman", "fixed_lag"):
        tune(getattr(rivals, chosen), partial(_ratios, getattr(rivals, chosen)))
