"""What the monitor has found, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..monitor.explanations import Radios
from ..monitor.standing import Standing
from ..monitor.verdict import Weighed
from ..observations import Source

MIRROR = "the ranges fit a mirror image too"
WEAK_HEIGHT = "x and y are sound, but not the height: "
_LASTING = 0.8  # s for which a source must be out to be worth a message
_WORTH_NAMING = 0.05  # a chance
_POOR_FIT = 3.0  # times the expected variances


def of_doubt(weighed: Weighed | None, anchor_ids: Sequence[str]) -> str:
    """Why the covariance is wider than the geometry alone makes it; empty if it is not."""
    if weighed is None:
        return ""
    own, best = weighed.tried[0], weighed.chances.argmax()
    if (
        weighed.chances.dot([found.claim == own.claim for found in weighed.tried]) - weighed.own_chance
        > _WORTH_NAMING
    ):
        return MIRROR
    if weighed.tried[best].radios is Radios.SCATTERED or weighed.fits.scales[best] > _POOR_FIT:
        return "the ranges disagree, and too many of them to tell which"
    if weighed.own_chance > 0.5:
        return ""
    blame = {source: chance for source, (chance, _) in weighed.blame().items() if chance > _WORTH_NAMING}
    suspects = sorted(blame, key=blame.__getitem__, reverse=True)[:4]
    anchors = [anchor_ids[source] for source in suspects if isinstance(source, int)]
    names = [f"anchor {' or '.join(anchors)}"] if anchors else []
    names += [f"the {source} sensor" for source in suspects if isinstance(source, str)]
    return "the ranges contradict each other" + (f"; suspect {', or '.join(names)}" if names else "")


def of_sources(standings: Mapping[Source, Standing], t: float, anchor_ids: Sequence[str]) -> dict[str, str]:
    """A notice for each source that has been out for a while, by its kind."""
    notices = {}
    for source, standing in standings.items():
        if t - standing.out_since < _LASTING:
            continue
        if isinstance(source, int):
            name, is_long = f"anchor {anchor_ids[source]}", standing.size > 0
            cause = "long; it may be blocked" if is_long else "short; it may have moved, or be listed wrongly"
            notices[name] = f"{name} is left out: it reads {abs(standing.size):.1f} m {cause}"
        elif source == "height":
            notices[source] = f"the height sensor is {standing.size:+.1f} m from the estimate, and is ignored"
    return notices


def of_scale(excess: float, configured: float) -> str:
    remedy = f"if the anchors' coordinates are right, set range_scale: {configured * (1 + excess):.3f}"
    return f"all ranges read {_by(excess)}, which is allowed for; {remedy}"


def of_suspected_scale(excess: float) -> str:
    return f"one anchor is wrong, or all ranges read {_by(excess)}; moving about will tell"


def _by(excess: float) -> str:
    return f"{100 * abs(excess):.1f} % {'long' if excess > 0 else 'short'}"
