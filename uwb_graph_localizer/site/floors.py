"""Guesses from the anchors' heights whether a site has several floors."""

from __future__ import annotations

from collections.abc import Mapping

from ..config.schema import Anchor

_CEILING = 1.8  # m: anchors above this are overhead, and a gap this tall may hold a floor
_FEWEST = 3  # anchors on a floor
_SLAB = 0.9  # m between the highest anchors of one floor and the lowest of the next, at the most
_STOREY = 2.0  # m, at the least


def floors_of(anchors: Mapping[str, Anchor]) -> list[list[str]]:
    """The ids on each, the lowest first. Empty if it looks like one room."""
    layers: list[list[str]] = []
    for name in sorted(anchors, key=lambda name: anchors[name].position[2]):
        if not layers or anchors[name].position[2] - anchors[layers[-1][0]].position[2] > _SLAB / 3:
            layers.append([])
        layers[-1].append(name)
    heights = [anchors[layer[0]].position[2] for layer in layers]
    floors, base = layers[:1], 0.0  # the z of the floor that is being filled
    for below, height, layer in zip(heights, heights[1:], layers[1:]):
        is_overhead = below - base > _CEILING
        if is_overhead and (
            height - below > _STOREY or height - base > _STOREY + _SLAB > _SLAB > height - below
        ):
            floors, base = [*floors, []], below + _SLAB / 3
        floors[-1] = floors[-1] + layer
    return floors if len(floors) > 1 and min(map(len, floors)) >= _FEWEST else []
