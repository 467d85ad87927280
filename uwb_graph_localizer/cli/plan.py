"""uwb_localizer plan."""

from __future__ import annotations

from argparse import Namespace
from itertools import count, islice

import numpy as np

from ..arrays import Array, lengths
from ..config.files import parameter_text
from ..config.values import from_flat, updated
from ..errors import LocalizerError
from ..files.staging import write_text
from ..site import planning
from .common import tell, user_settings

_MOST_NEW = 16
_MOST_IN_ALL = 32
_MOST_CORNERS = 24
_HEADING = "Proposed places. Give each anchor its radio's id, and measure where its antenna really is."


def run(options: Namespace) -> None:
    config = from_flat(user_settings(options).over({}))
    fixed, nearest = np.reshape([a.position for a in config.anchors.values()], (-1, 3)), config.radio.nearest
    fewest, most = max(len(fixed) + 1, 4), min(len(fixed) + _MOST_NEW, _MOST_IN_ALL)
    if not fewest <= options.count <= most:
        raise LocalizerError(f"--count must be {fewest} to {most}; plan a larger site room by room")
    room = planning.Room(_outline(options, fixed), options.height)
    added = planning.propose(room, options.count - len(fixed), fixed, nearest)
    names = islice((str(k) for k in count(1) if str(k) not in config.anchors), len(added))
    proposed = dict(zip(names, added.tolist()))
    rival = (
        ("as it is now", fixed)
        if len(fixed)
        else ("alternating corners", planning.alternating(room, len(added)))
    )
    lines = ["  {}: x {:.2f}, y {:.2f}, z {:.2f}".format(name, *place) for name, place in proposed.items()]
    lines.append("in 95 % of the room, horizontal and vertical:")
    for label, anchors in (("proposed", np.vstack([fixed, added])), rival):
        found = map(_metres, np.percentile(planning.figures(room, anchors, nearest), 95, axis=1))
        lines.append("  {}: errors {} and {}, protection levels {} and {}".format(label, *found))
    if options.out:
        site = updated(config, {"anchors": proposed})
        write_text(options.out, parameter_text(site, everything=False, heading=_HEADING))
    tell([_HEADING, *lines, *([f"wrote {options.out}"] if options.out else [])])


def _outline(options: Namespace, fixed: Array) -> Array:
    if options.outline:
        try:
            corners = np.array([[float(part) for part in corner.split(",")] for corner in options.outline])
            corners = corners[
                lengths(corners - np.roll(corners, 1, axis=0)) != 0
            ]  # a closed one repeats its first
            if corners.shape[1] == 2 and 3 <= len(corners) <= _MOST_CORNERS and (abs(corners) < 1e7).all():
                return corners
        except ValueError:
            pass
        raise LocalizerError(f"--outline needs 3 to {_MOST_CORNERS} corners, as in --outline 0,0 6,0 6,5 0,5")
    if not (options.size or len(fixed) > 2):
        raise LocalizerError("give the room with --size or --outline")
    (x0, y0), (x1, y1) = ((0, 0), options.size) if options.size else (fixed.min(0)[:2], fixed.max(0)[:2])
    if min(x1 - x0, y1 - y0) < 1:
        raise LocalizerError("the anchors are on one wall, so give the room with --size or --outline")
    return np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float)


def _metres(level: float) -> str:
    return f"{level:.2f} m" if level < planning.WORST else "unbounded"
