"""uwb_localizer check."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from ..config.values import from_flat
from ..errors import LocalizerError
from ..files.staging import staged
from ..messages.radio import Radio
from ..site import error_map
from ..tracking.geometry import Geometry
from .common import tell, user_settings

_WEAK_ERROR = 0.5  # m


def run(options: Namespace) -> None:
    if options.out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise LocalizerError(f"--out {options.out} must end in .png, .svg or .pdf")
    if options.volume and not np.less_equal(options.volume[::2], options.volume[1::2]).all():
        raise LocalizerError("--volume needs each lower bound before its upper bound")
    config = from_flat(user_settings(options).over({}))
    Radio(config.radio, config.anchors, config.tags)  # validates the field map
    geometry = Geometry(config)
    errors = error_map.error_map(config, geometry, options.volume)
    lines = [f"{options.params} is valid: {len(config.anchors)} anchors, geometry {geometry.kind}"]
    warnings = list(geometry.warnings)
    for name, layer in (("horizontal", errors.horizontal), ("vertical", errors.vertical))[
        : config.dimensions - 1
    ]:
        median, worst = np.percentile(layer, [50, 95])
        lines.append(
            f"expected {name} error: {median:.2f} m typically, under {worst:.2f} m in 95 % of the volume"
        )
        if worst > _WEAK_ERROR:
            warnings.append(
                f"weak geometry: the {name} error reaches {worst:.1f} m; spread the anchors further that way"
            )
    with staged(options.out.parent) as scratch:
        error_map.plot(errors, config, scratch / options.out.name)
    tell([*lines, f"wrote {options.out}"], warnings)
