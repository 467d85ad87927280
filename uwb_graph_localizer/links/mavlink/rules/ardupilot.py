"""ArduCopter's parameters."""

from __future__ import annotations

from ....config import Config
from .rule import Harm, Rule, Uses, failsafe, has_height, no_offsets, one_of, within

BAROMETER, RANGEFINDER, FLOW, EXTERNAL = 1, 2, 5, 6  # of EK3_SRC1_*
_NO_LIMIT = 1e9


def rules(config: Config, uses: Uses) -> list[Rule]:
    heights: tuple[int, ...] = (BAROMETER, RANGEFINDER)
    if has_height(config):
        heights = (EXTERNAL, *heights) if uses.our_height else (*heights, EXTERNAL)
    velocities = (FLOW, 0) if uses.flow else (0, FLOW)
    return [
        one_of("VISO_TYPE", (1,), "0 ignores the poses, and 2 and 3 turn them"),
        one_of("AHRS_EKF_TYPE", (3,), "the other settings are EKF3's"),
        one_of("EK3_SRC1_POSXY", (EXTERNAL,), "the poses are not used otherwise", Harm.WEAKENS),
        one_of("EK3_SRC1_VELXY", velocities, "we send no velocity; 5 is optical flow", Harm.WEAKENS),
        one_of("EK3_SRC1_VELZ", (0,), "we send no velocity", Harm.WEAKENS),
        one_of("EK3_SRC1_POSZ", heights, "no other height is real"),
        *_heading_rules(config),
        within("VISO_SCALE", 1.0, 1, 1, "the poses are in metres"),
        within("VISO_QUAL_MIN", 0, -_NO_LIMIT, 0, "every pose is dropped otherwise"),
        within("FS_EKF_ACTION", 1, 1, _NO_LIMIT, "nothing happens at a lost position otherwise"),
        Rule(("FS_EKF_THRESH",), 0.8, lambda value: value > 0, "0 turns the failsafe off"),
        within("VISO_DELAY_MS", 10, 0, 100, "it is the radio's own delay", Harm.WEAKENS),
        within("VISO_POS_M_NSE", 0.1, 0.05, 0.5, "it is the least error of a pose, in m", Harm.WEAKENS),
        one_of("GPS1_TYPE GPS_TYPE", (0,), "a GPS sets an origin of its own", Harm.WEAKENS),
        *no_offsets("VISO_POS_", config),
        *([] if config.mavlink.open_sky else _failsafes()),
    ]


def _heading_rules(config: Config) -> list[Rule]:
    if not config.output.send_heading:
        return [one_of("EK3_SRC1_YAW", (1,), "without output.send_heading, only the compass gives a heading")]
    return [
        one_of("EK3_SRC1_YAW", (EXTERNAL,), "output.send_heading is set"),
        one_of(
            "COMPASS_ENABLE", (0,), "a disturbed compass would prevent arming", Harm.WEAKENS, optional=True
        ),
    ]


def _failsafes() -> list[Rule]:
    """RTL climbs first. SmartRTL and Auto fall back on it, or follow heights of their own."""

    def only(name: str, safe: tuple[int, ...], when: str, switches: str = "", written: bool = True) -> Rule:
        return failsafe(name, safe[0], lambda action: action in safe, when, switches, written)

    return [
        only("FS_THR_ENABLE", (3, 7, 0), "when RC is lost"),
        only("FS_GCS_ENABLE", (5, 7, 0), "when the ground station is lost", written=False),
        only("BATT_FS_LOW_ACT", (1, 7, 5, 0), "on a low battery"),
        only("BATT_FS_CRT_ACT", (1, 7, 5, 0), "on an empty battery"),
        only("FENCE_ACTION", (2, 4, 0), "at the fence", "FENCE_ENABLE"),
        only("FS_DR_ENABLE", (1, 0), "when poses stop", "EK3_DRAG_BCOEF_X EK3_DRAG_BCOEF_Y EK3_DRAG_MCOEF"),
    ]
