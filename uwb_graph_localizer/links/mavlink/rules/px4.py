"""PX4's parameters."""

from __future__ import annotations

from dataclasses import replace

from ....config import Config
from .rule import Harm, Rule, Uses, Values, failsafe, has_height, no_offsets, one_of, within

EV_POSITION, EV_HEIGHT, EV_YAW = 1, 2, 8  # bits of EKF2_EV_CTRL
_BAROMETER, _RANGEFINDER, _VISION = 0, 2, 3  # of EKF2_HGT_REF
VISION_ENABLED = 8  # a bit of EKF2_SENS_EN
_ALL_SENSORS = 8191  # EKF2_SENS_EN's default


def uses_height(values: Values) -> bool:
    return bool(int(values.get("EKF2_EV_CTRL", 0)) & EV_HEIGHT)


def rules(config: Config, uses: Uses) -> list[Rule]:
    return [
        *_source_rules(config, uses),
        one_of("EKF2_EV_NOISE_MD", (0,), "an unsure pose would count as a good one"),
        within("EKF2_EVP_NOISE", 0.1, 0.01, 0.5, "it is the least error of a pose, in m", Harm.WEAKENS),
        one_of("EKF2_GPS_CTRL", (0,), "a GPS pulls the position away from ours", Harm.WEAKENS),
        within("EKF2_EV_QMIN", 0, -100, 0, "every pose is dropped otherwise"),
        within("EKF2_EV_DELAY", 10.0, 0, 100, "it is the radio's own delay, in ms", Harm.WEAKENS),
        _blind_flight_rule(config),
        *_compass_rules(config),
        *no_offsets("EKF2_EV_POS_", config),
        *([] if config.mavlink.open_sky else _failsafes()),
    ]


def _source_rules(config: Config, uses: Uses) -> list[Rule]:
    wanted = EV_POSITION | (EV_YAW if config.output.send_heading else 0)
    unreal = (EV_YAW & ~wanted) | (0 if has_height(config) else EV_HEIGHT)
    right = f"{wanted}, or {wanted | EV_HEIGHT} with the height" if has_height(config) else f"{wanted}"
    control = Rule(
        ("EKF2_EV_CTRL",),
        wanted | (EV_HEIGHT if uses.our_height else 0),
        lambda value: not int(value) & unreal,
        "no more is real",
        right=right,
    )
    own = _BAROMETER, _RANGEFINDER
    references = (_VISION, *own) if uses.our_height else (*own, _VISION)
    reference = one_of("EKF2_HGT_REF", references, "1 is the GPS's height", Harm.WEAKENS)
    return [
        control,
        replace(
            control,
            accepts=lambda value: int(value) & wanted == wanted,
            why="the poses are not used otherwise",
            harm=Harm.WEAKENS,
        ),
        reference,
        replace(
            reference,
            accepts=lambda value: value != _VISION,
            why="3 is our height, which EKF2_EV_CTRL does not select",
            right=str(_BAROMETER),
            applies=lambda values: "EKF2_EV_CTRL" in values and not uses_height(values),
        ),
        Rule(
            ("EKF2_SENS_EN",),
            _ALL_SENSORS,
            lambda value: bool(int(value) & VISION_ENABLED),
            "external vision is switched off",
            Harm.WEAKENS,
            optional=True,
            written=False,
        ),
        Rule(
            ("EKF2_OF_CTRL",),
            1,
            lambda _: True,
            "use optical flow",
            Harm.WEAKENS,
            optional=True,
            written=uses.flow,
        ),
    ]


def _blind_flight_rule(config: Config) -> Rule:
    if config.mavlink.on_loss == "land":
        why = "for this many microseconds without poses, a landing still holds its place"
        return within("EKF2_NOAID_TOUT", 10_000_000, 5e6, 1e7, why, Harm.WEAKENS)
    why = "the vehicle flies blind for this many microseconds"
    return within("EKF2_NOAID_TOUT", 2_000_000, 0, 5e6, why, Harm.WEAKENS)


def _compass_rules(config: Config) -> list[Rule]:
    if config.output.send_heading:
        return [
            one_of(
                "SYS_HAS_MAG", (0,), "a disturbed compass would prevent arming", Harm.WEAKENS, optional=True
            ),
            one_of("EKF2_MAG_TYPE", (5,), "the compass would fight our heading", Harm.WEAKENS, optional=True),
        ]
    why = "without output.send_heading, only the compass gives a heading"
    return [Rule(("EKF2_MAG_TYPE",), 0, lambda value: value != 5, why, optional=True, written=False)]


def _failsafes() -> list[Rule]:
    """Return climbs first, and Hold climbs to NAV_MIN_LTR_ALT."""

    def unless(name: str, value: int, returns: int, when: str, switch: str = "") -> Rule:
        return failsafe(name, value, lambda action: action != returns, when, switch)

    return [
        failsafe("NAV_RCL_ACT", 3, lambda action: action != 2, "when RC is lost", written=True),
        failsafe("COM_LOW_BAT_ACT", 2, lambda action: action in (0, 2), "on a low battery", written=True),
        unless("NAV_DLL_ACT", 3, 2, "when the ground station is lost"),
        unless("COM_OBL_RC_ACT", 4, 3, "when Offboard setpoints stop"),
        unless("GF_ACTION", 5, 3, "at the fence"),
        unless("COM_ACT_FAIL_ACT", 2, 3, "when a motor fails"),
        unless("COM_WIND_MAX_ACT", 5, 3, "in wind", "COM_WIND_MAX"),
        unless("COM_POS_LOW_ACT", 5, 3, "when its position is unsure", "COM_POS_LOW_EPH"),
        unless("COM_FLTT_LOW_ACT", 1, 3, "when little flight time is left"),
        unless("COM_GNSSLOSS_ACT", 0, 1, "without a GPS"),
        unless("NAV_TRAFF_AVOID", 3, 2, "when other aircraft are near"),
        unless("COM_PARACHUTE", 4, 3, "when the parachute fails"),
        unless("COM_ARM_ODID", 4, 3, "when Remote ID fails"),
        failsafe("COM_FLT_TIME_MAX", -1, lambda seconds: seconds <= 0, "at its longest flight time"),
        failsafe("NAV_MIN_LTR_ALT", -1.0, lambda metres: metres <= 0, "whenever it holds"),
    ]
