"""Simulated vehicles that range to each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..config import Config
from ..errors import LocalizerError, quoted
from .recording import Recording
from .simulator import DEFAULT_ANCHORS, Scenario, orbits, simulate


def simulate_swarm(scenario: Scenario, configs: Mapping[str, Config]) -> dict[str, Recording]:
    """By vehicle. Its moving anchors are other vehicles, whose poses only their own localizers can give."""
    places = [anchor.position for config in configs.values() for anchor in config.anchors.values()]
    anchors = np.array(places or list(DEFAULT_ANCHORS.values()))
    paths = dict(zip(configs, orbits(len(configs), anchors, 0.6, scenario.speed)))
    for name, config in configs.items():
        if strangers := config.moving_anchors.keys() - (paths.keys() - {name}):
            raise LocalizerError(f"{name}'s moving anchor {quoted(min(strangers))} is no other vehicle")
    return {
        name: simulate(replace(scenario, seed=scenario.seed + index), config, paths[name], paths)
        for index, (name, config) in enumerate(configs.items())
    }
