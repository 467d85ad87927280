"""What a recorder's flight says of the autopilot: its events in order, and how far it was from our poses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, lengths
from ..estimate import Estimate
from ..finding import Finding, Level
from ..recordings.flights.log import FlightLog
from ..recordings.trajectory import Trajectory
from .verdict import kind_of

_MOST_EVENTS = 200
_WATCHED = "autopilot landing", "autopilot gate", "autopilot north", "autopilot fusion", "autopilot link"
_HELD = {
    "not_finite": "not finite",
    "too_large": "too large",
    "stale": "too old",
    "coasting": "without ranges",
}


def flown(log: FlightLog, live: Sequence[Estimate], start: float) -> dict[str, Any]:
    """`start` is the time from which the report counts."""
    gate = next(
        (found["autopilot gate"] for _, found in log.diagnostics[::-1] if "autopilot gate" in found), None
    )
    counts = gate.values.items() if gate else ()
    landings = [
        found["autopilot landing"].text
        for _, found in log.diagnostics
        if "autopilot landing" in found and found["autopilot landing"].level is Level.ERROR
    ]
    gaps = lengths(autopilot_gaps(log)[:, 1:3])
    return {
        "events": [{"t": t - start, "text": text} for t, text in _events(log)][-_MOST_EVENTS:],
        "held": {_HELD.get(key[5:], key[5:]): int(str(n)) for key, n in counts if key.startswith("held_")},
        "landing": landings[-1] if landings else None,
        "autopilot_distance": {"median": np.median(gaps), "max": gaps.max()} if len(gaps) else None,
        "replay_distance": _replay_distance(log, live),
    }


def autopilot_gaps(log: FlightLog) -> Array:
    """Rows of t, and the autopilot's position less the one that we published."""
    ours, theirs = path_of(log.poses), path_of(log.autopilot_positions)
    if not (covered := ours.covers(theirs.t)).any():
        return np.zeros((0, 4))
    return np.column_stack(
        [theirs.t[covered], theirs.positions[covered] - ours.positions_at(theirs.t[covered])]
    )


def path_of(rows: list[tuple[float, ...]]) -> Trajectory:
    return Trajectory.of_rows(np.pad(np.reshape(rows, (-1, 4)), ((0, 0), (0, 4))))


def _replay_distance(log: FlightLog, live: Sequence[Estimate]) -> float | None:
    """The furthest that a replayed pose is from the one that was flown, m."""
    flown, replayed = path_of(log.poses), Trajectory.of_estimates(sorted(live, key=lambda pose: pose.t))
    if not (covered := replayed.covers(flown.t)).any():
        return None
    return float(lengths(flown.positions[covered] - replayed.positions_at(flown.t[covered])).max())


def _events(log: FlightLog) -> Iterator[tuple[float, str]]:
    known = {"arming": "disarmed"}
    for t, findings in log.diagnostics:
        for subject, (gist, text) in _facts(findings).items():
            if gist != known.get(subject, "") and text:
                yield t, text
            known[subject] = gist


def _facts(findings: dict[str, Finding]) -> dict[str, tuple[str, str]]:
    """By subject: what must change for it to be news, and its words."""
    facts = {}
    if state := findings.get("state"):
        facts["state"] = str(state.values.get("state")), "; ".join(state.text.split("; ")[:2])
    if (link := findings.get("autopilot link")) and "armed" in link.values:
        arming = "armed" if link.values["armed"] == "True" else "disarmed"
        mode, warning = str(link.values["mode_name"]), str(link.values["last_warning"])
        facts |= {"arming": (arming, arming), "mode": (mode, f"mode {mode}")}
        facts["warning"] = warning, warning and f"the autopilot says: {warning}"
    is_disarmed = facts.get("arming", ("",))[0] == "disarmed"  # a link that is still starting is no news
    for name in () if is_disarmed else filter(findings.__contains__, _WATCHED):
        text = findings[name].text if findings[name].level is Level.ERROR else ""
        facts[name] = "".join(filter(str.isalpha, kind_of(text))), text
    return facts
