"""uwb_localizer configure."""

from __future__ import annotations

from argparse import Namespace

from ..config.values import from_flat
from ..errors import LocalizerError
from ..files.staging import write_text
from ..links.mavlink.rules.file import for_mission_planner, for_qgroundcontrol
from ..links.mavlink.rules.rule import Uses, has_height
from .common import tell, user_settings

_FORMS = {
    "ardupilot": (
        for_mission_planner,
        ".param",
        "Mission Planner: Config, Full Parameter List, Load from file",
    ),
    "px4": (for_qgroundcontrol, ".params", "QGroundControl: Parameters, Tools, Load from file"),
}


def run(options: Namespace) -> None:
    text_of, suffix, where = _FORMS[options.autopilot]
    if options.out.suffix != suffix:
        raise LocalizerError(
            f"--out {options.out} must end in {suffix}, or the ground station will not list it"
        )
    config = from_flat(user_settings(options).over({}))
    if options.our_height and config.dimensions == 2:
        raise LocalizerError("--our-height needs dimensions: 3; with 2 our height is a constant")
    if options.our_height and not has_height(config):
        raise LocalizerError(
            "--our-height needs plane_side: the anchors are coplanar, so our height is a guess"
        )
    write_text(options.out, text_of(config, Uses(options.our_height, options.flow)))
    tell([f"wrote {options.out}; load it in {where}. Then reboot the autopilot, and run preflight"])
