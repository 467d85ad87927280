"""uwb_localizer check."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..config import Config
from ..config.values import from_flat, updated
from ..errors import LocalizerError, quoted
from ..files.staging import staged
from ..links.radios.decoder import Decoder
from ..links.radios.habits import NEAREST
from ..messages.radio import Radio
from ..packages import require
from ..site import error_map
from ..site.floors import floors_of
from ..tracking.geometry import Geometry
from ..tracking.monitor.protection import UNBOUNDED
from .common import tell, user_settings

_WEAK_ERROR = 0.5  # m
_USUAL_NEAREST = NEAREST["DWM1001"]
_NOTICEABLE_SHARE = 0.05


def run(options: Namespace) -> None:
    if options.out and options.out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise LocalizerError(f"--out {options.out} must end in .png, .svg or .pdf")
    if options.volume and not np.less_equal(options.volume[::2], options.volume[1::2]).all():
        raise LocalizerError("--volume needs each lower bound before its upper bound")
    config = from_flat(user_settings(options).over({}))
    Radio(config.radio, config.anchor_ids, config.tags)  # validates the field map
    Decoder(config.radio.pattern)
    geometry = Geometry(config)
    if len(config.anchors) < 3:
        tell(
            [f"{options.params} is valid; its error depends on where the moving anchors are"],
            geometry.warnings,
        )
        return
    lines = [f"{options.params} is valid: {len(config.anchors)} anchors, geometry {geometry.kind}"]
    if config.output.navsat:
        lines.append(
            "x = y = z = 0 is at latitude {:.8f}, longitude {:.8f}, altitude {:.2f} m".format(
                *config.mavlink.origin
            )
        )
    warnings, parts = list(geometry.warnings), _parts(config, options.room)
    for title, part in parts.items():
        try:
            found, doubts = _judged(part, options)
        except LocalizerError as error:
            found, doubts = [], [str(error)]
        doubts = [text for text in doubts if text not in geometry.warnings]
        lines += [f"{title}:", *(f"  {line}" for line in found)] if title else found
        warnings += [f"{title}: {text}" if title else text for text in doubts]
    if options.out:
        require("--out", "matplotlib")
        errors = error_map.error_map(config, geometry, options.volume, options.tdoa)
        with staged(options.out.parent) as scratch:
            error_map.plot(errors, config, scratch / options.out.name)
    tell([*lines, f"wrote {options.out}" if options.out else "--out map.png draws where"], warnings)


def _parts(config: Config, rooms: list[str]) -> dict[str, Config]:
    """By title: the site as each room hears it; or else whole, and as each seeming floor does."""

    def only(names: list[str]) -> Config:
        if strangers := [name for name in names if name not in config.anchors]:
            raise LocalizerError(f"--room: {quoted(strangers[0])} is not among the anchors")
        return replace(config, anchors={name: config.anchors[name] for name in names})

    if rooms:
        return {f"where {room} are heard": only([name.strip() for name in room.split(",")]) for room in rooms}
    floors = floors_of(config.anchors)
    return {"": config} | {
        f"if only {','.join(names)} are heard on their floor": only(names) for names in floors
    }


def _judged(config: Config, options: Namespace) -> tuple[list[str], list[str]]:
    """Figures, and warnings."""
    geometry = Geometry(config)
    errors = error_map.error_map(config, geometry, options.volume, options.tdoa)
    lines, warnings = [], list(geometry.warnings)
    for name, layer in errors.layers(config.dimensions).items():
        median, worst = np.percentile(np.minimum(layer, UNBOUNDED), [50, 95])
        if median >= UNBOUNDED:
            lines.append(f"{name}: none, since one bad anchor can pass unseen; add anchors")
            continue
        most = f"under {worst:.2f} m in 95 % of the volume" if worst < UNBOUNDED else "unbounded in places"
        lines.append(f"expected {name}: {median:.2f} m typically, {most}")
        if "error" in name and worst > _WEAK_ERROR:
            warnings.append(
                f"weak geometry: the {name} reaches {worst:.1f} m; spread the anchors further that way"
            )
    level = float(np.percentile(np.minimum(errors.horizontal_protection, UNBOUNDED), 95))
    if level <= error_map.tolerable_level(geometry.anchors):
        lines.append(
            f"there is room to fly: keep {level:.1f} m from the walls, beside the vehicle's own size"
        )
    else:
        is_the_tag = 0 < config.radio.nearest <= _USUAL_NEAREST
        remedy = "Only a tag that ranges to more anchors mends that" if is_the_tag else "See `plan`"
        lines.append(
            f"the protection level leaves little room to fly: one bad anchor could mean a wall. {remedy}"
        )
    return lines, warnings + _choosing_tag(config, geometry, errors, options)


def _choosing_tag(
    config: Config, geometry: Geometry, errors: error_map.ErrorMap, options: Namespace
) -> list[str]:
    remedy = "`uwb_localizer plan` proposes a layout for it"
    if not (nearest := config.radio.nearest):
        if len(config.anchors) <= _USUAL_NEAREST or options.tdoa or config.radio.topic:
            return []
        nearest, remedy = (
            _USUAL_NEAREST,
            f"a DWM1001 is such a tag: set radio.nearest to 4 for one, else to {len(config.anchors)}",
        )
        errors = error_map.error_map(
            updated(config, {"radio.nearest": nearest}), geometry, options.volume, False
        )
    if geometry.side or errors.mirrored < _NOTICEABLE_SHARE:
        return []
    where = f"in {errors.mirrored:.0%} of the volume the nearest {nearest} anchors lie in one plane"
    return [f"{where}, so a tag that uses only those may show a mirror image; {remedy}"]
