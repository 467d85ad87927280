"""What each autopilot parameter must be for the poses to be safe."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...config import Config


@dataclass(frozen=True)
class Rule:
    names: tuple[str, ...]  # its name in each firmware version
    accepts: Callable[[float], bool]
    remedy: str  # the right value, and what happens otherwise
    dangerous: bool = True


def _rule(names: str, allowed: tuple[float, ...], why: str, dangerous: bool = True) -> Rule:
    remedy = f"set it to {' or '.join(f'{value:g}' for value in allowed)}: {why}"
    return Rule(tuple(names.split()), lambda value: round(value, 3) in allowed, remedy, dangerous)


def _offsets(prefix: str, config: Config) -> list[Rule]:
    if not any(any(offset) for offset in config.tags.values()):
        return []
    return [_rule(prefix + axis, (0,), "the pose already allows for the antenna's offset") for axis in "XYZ"]


def ardupilot_rules(config: Config) -> list[Rule]:
    return [
        _rule("VISO_TYPE", (1,), "0 ignores the poses, and 2 and 3 turn them"),
        _rule("AHRS_EKF_TYPE", (3,), "the other settings are EKF3's"),
        _rule("EK3_SRC1_POSXY", (6,), "the poses are not used otherwise", dangerous=False),
        _rule("EK3_SRC1_VELXY", (0,), "no velocity is sent", dangerous=False),
        _rule("EK3_SRC1_VELZ", (0,), "no velocity is sent", dangerous=False),
        _rule("EK3_SRC1_POSZ", (1, 2) if config.dimensions == 2 else (1, 2, 6), "no other height is real"),
        _rule("EK3_SRC1_YAW", (6,), "output.send_heading is set")
        if config.output.send_heading
        else _rule("EK3_SRC1_YAW", (1,), "without output.send_heading, only the compass gives a heading"),
        _rule("VISO_SCALE", (1,), "the poses are in metres"),
        Rule(("VISO_QUAL_MIN",), lambda value: value <= 0, "set it to 0: every pose is dropped otherwise"),
        Rule(("FS_EKF_ACTION",), lambda value: value > 0, "set it to 1: nothing happens at a lost position"),
        Rule(("FS_EKF_THRESH",), lambda value: value > 0, "set it to 0.8: 0 turns the failsafe off"),
        Rule(("VISO_DELAY_MS",), lambda value: value <= 100, "set it to the radio's delay, about 10", False),
        Rule(("VISO_POS_M_NSE",), lambda value: 0.05 <= value <= 0.5, "set it to 0.1", False),
        _rule("GPS1_TYPE GPS_TYPE", (0,), "a GPS sets an origin of its own", dangerous=False),
        *_offsets("VISO_POS_", config),
    ]


_EV_POSITION, _EV_HEIGHT, _EV_YAW = 1, 2, 8
_PX4_VISION_HEIGHT, _ARDUPILOT_EXTERNAL = 3, 6


def px4_rules(config: Config) -> list[Rule]:
    wanted = _EV_POSITION | _EV_YAW * config.output.send_heading
    unsafe = (_EV_YAW & ~wanted) | (_EV_HEIGHT if config.dimensions == 2 else 0)
    right = f"{wanted}" if config.dimensions == 2 else f"{wanted}, or {wanted | _EV_HEIGHT} with the height"
    return [
        Rule(("EKF2_EV_CTRL",), lambda value: not int(value) & unsafe, f"set it to {right}: no more is real"),
        Rule(
            ("EKF2_EV_CTRL",),
            lambda value: int(value) & wanted == wanted,
            f"set it to {right}: the poses are not used otherwise",
            dangerous=False,
        ),
        _rule("EKF2_EV_NOISE_MD", (0,), "an unsure pose would count as a good one"),
        _rule("EKF2_HGT_REF", (0, 2, _PX4_VISION_HEIGHT), "1 is the GPS's height", dangerous=False),
        _rule("EKF2_GPS_CTRL", (0,), "a GPS pulls the position away from ours", dangerous=False),
        Rule(("EKF2_EV_QMIN",), lambda value: value <= 0, "set it to 0: every pose is dropped otherwise"),
        Rule(("EKF2_EV_DELAY",), lambda value: value <= 100, "set it to the radio's delay, about 10", False),
        Rule(
            ("EKF2_NOAID_TOUT",),
            lambda value: value <= 5e6,
            "set it to 2000000: the vehicle flies blind for this many microseconds",
            dangerous=False,
        ),
        *_offsets("EKF2_EV_POS_", config),
    ]


def ardupilot_uses_height(values: Mapping[str, float]) -> bool:
    return values.get("EK3_SRC1_POSZ") == _ARDUPILOT_EXTERNAL


def uses_position(values: Mapping[str, float]) -> bool:
    """True where the parameter was not answered."""
    return values.get("EK3_SRC1_POSXY", _ARDUPILOT_EXTERNAL) == _ARDUPILOT_EXTERNAL and bool(
        int(values.get("EKF2_EV_CTRL", _EV_POSITION)) & _EV_POSITION
    )
