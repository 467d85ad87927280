"""A flight in one sentence, and what to do next."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..estimate import Estimate, Status

_GOOD_SHARE, _GOOD_ERROR, _HONEST = 0.95, 0.3, 0.8  # of poses tracking; m rms; of errors in the ellipsoid
_BAD_ANCHOR, _LARGE_BIAS = 0.2, 0.15  # share of its ranges rejected; m
_REMEDIES = {  # by words in the reason
    "mirror": "Set plane_side, add a barometer, or put the anchors at two heights.",
    "nothing checks them": "Add anchors, or clear the line of sight to those that are rejected.",
    "uncertain": "See with `uwb_localizer check` where the geometry is weak, and add an anchor there.",
    "too few": "Find out why ranges go missing: the anchors' power, distance and line of sight.",
    "contradict": "Check the named anchors' coordinates and line of sight.",
    "disagree": "Clear the lines of sight, check the anchors' coordinates, and calibrate.",
    "read long": "Run `uwb_localizer calibrate`.",
}


def kind_of(reason: str) -> str:
    """A reason without its figures and names."""
    for end in (" by ", "; suspect", ", up to"):
        reason = reason.partition(end)[0]
    return reason


def reasons(estimates: Sequence[Estimate]) -> dict[str, int]:
    """Poses by why they were degraded, the commonest first."""
    counts = Counter[str]()
    for reason, count in Counter(e.reason for e in estimates if e.status is Status.DEGRADED).items():
        counts[kind_of(reason)] += count
    return dict(counts.most_common())


def verdict(report: dict[str, Any]) -> tuple[str, str]:
    """`good`, `caution` or `bad`, and the sentence."""
    share, live = report["statuses"].get("tracking", 0) / max(report["poses"], 1), report["live"]
    if (flight := report["flown"]) and flight["landing"]:
        return "bad", f"The link ended this flight, since {flight['landing']}."
    if report["failure"] or report["site_fault"]:
        return "bad", f"Do not fly on this: {report['site_fault'] or report['failure']}."
    if live and live["inside_95"] < _HONEST and live["E_RMSE"] > _GOOD_ERROR:
        return (
            "bad",
            f"Do not fly on this: it was {live['E_RMSE']:.2f} m from the truth, and did not know it.",
        )
    facts = [f"it was tracking for {share:.0%} of its poses"]
    facts += [f"the position jumped {report['resets']} times"] * bool(report["resets"])
    facts += [f"only {report['coverage']:.0%} of the flight has poses"] * (report["coverage"] < _GOOD_SHARE)
    facts += filter(None, [_lack_of_room(report)])
    good = share >= _GOOD_SHARE and len(facts) == 1 and not (live and live["E_RMSE"] > _GOOD_ERROR)
    facts.append(f"its error was {live['E_RMSE']:.2f} m rms" if live else "no truth shows its error")
    told = f"{', '.join(facts[:-1])}, and {facts[-1]}."
    return ("good", f"A sound flight: {told}") if good else ("caution", f"Take care: {told}")


def _lack_of_room(report: dict[str, Any]) -> str:
    if not (protection := report["protection"]):
        return ""
    if protection["median"] is None:
        return "one bad anchor could have moved it any distance unseen"
    is_large = protection["median"] > protection["tolerable"]
    return f"one bad anchor could have moved it {protection['median']:.1f} m unseen" if is_large else ""


def next_steps(report: dict[str, Any], biases: dict[str, float]) -> list[str]:
    """`biases` are those that were learnt in flight, beyond the configured ones."""
    steps, anchors = [], report["anchors"]
    if report["site_fault"]:
        return ["Correct the site file or the setting as the verdict says, and replay."]
    if silent := [name for name, anchor in anchors.items() if not anchor["heard"] + anchor["accepted"]]:
        steps.append(
            f"Check the power and the id of the anchors that gave no range: {', '.join(silent[:8])}."
        )
    if bad := [name for name, a in anchors.items() if a["rejected"] > _BAD_ANCHOR * max(a["heard"], 20)]:
        steps.append(
            f"Check the line of sight and coordinates of the anchors often rejected: {', '.join(bad[:8])}."
        )
    for reason, count in report["reasons"].items():
        if count > (1 - _GOOD_SHARE) * report["poses"]:
            steps += [
                next(
                    (remedy for words, remedy in _REMEDIES.items() if words in reason),
                    f"Mend this: {reason}.",
                )
            ]
    if _lack_of_room(report):
        steps.append(
            "The protection level leaves little room to fly. Have the tag range to six anchors or more: "
            "`uwb_localizer plan` says where to put them."
        )
    if (flight := report["flown"]) and flight["landing"]:
        steps.insert(0, "Read the events before the landing, and mend their cause.")
    if report["poses"] and max(map(abs, biases.values())) > _LARGE_BIAS:
        steps.append("Some ranges are off by a steady amount: run `uwb_localizer calibrate`.")
    if report["warnings"]:
        steps.append("See to the warnings.")
    if not steps and report["failure"]:
        steps.append("Check the anchors' ids and coordinates, and the ranges' unit.")
    return list(dict.fromkeys(steps)) or [
        "Nothing needs mending. Run `uwb_localizer preflight` before you fly."
    ]
