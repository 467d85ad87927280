"""Whether the autopilot fuses the poses, and would arm."""

from __future__ import annotations

from ...finding import Finding, Level
from .firmware import Firmware
from .reports import Reports
from .rules.rule import Values


def fusion(firmware: Firmware, reports: Reports, values: Values, following: Finding, held: str) -> Finding:
    """`held` says why poses are held back, if they are."""
    flags = reports.ekf_flags
    if held:
        level, text = Level.ERROR, f"not fusing: poses are held back, since {held}"
    elif not firmware.uses_position(values):
        level, text = Level.ERROR, "not fusing: the autopilot's parameters select another position source"
    elif following.level is Level.ERROR:
        level, text = following.level, following.text
    elif flags is None:
        level, text = Level.WARN, "the autopilot does not report the state of its EKF"
    elif not firmware.has_position(flags):
        level = Level.ERROR
        text = "not fusing: the autopilot's EKF has no position; allow it a minute after boot"
    elif following.level is Level.WARN:
        level, text = following.level, following.text
    else:
        level, text = Level.OK, f"fusing: {following.text}"
    return Finding(level, text, {**following.values, "fusing": level is Level.OK})


def arming(firmware: Firmware, reports: Reports) -> Finding:
    if reports.armed:
        return Finding(Level.OK, "the vehicle is armed")
    if not (status := reports.fresh("SYS_STATUS")):
        return Finding(Level.WARN, "the autopilot does not report its pre-arm checks")
    verdict = firmware.may_arm(status)
    if verdict is None:
        return Finding(Level.WARN, "the autopilot's pre-arm checks are turned off; turn them on")
    if verdict:
        return Finding(Level.OK, "the autopilot's own pre-arm checks pass")
    why = f'it says "{reports.complaint}"' if reports.complaint else "its ground station shows why"
    return Finding(Level.ERROR, f"the autopilot will not arm; {why}")
