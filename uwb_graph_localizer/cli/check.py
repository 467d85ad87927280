"""uwb_localizer check."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from ..config.values import from_flat
from ..errors import LocalizerError
from ..files.staging import staged
from ..links.radios.decoder import Decoder
from ..messages.radio import Radio
from ..packages import require
from ..site import error_map
from ..tracking.geometry import Geometry
from ..tracking.monitor.protection import UNBOUNDED
from .common import tell, user_settings

_WEAK_ERROR = 0.5  # m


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
    errors = error_map.error_map(config, geometry, options.volume, options.tdoa)
    lines = [f"{options.params} is valid: {len(config.anchors)} anchors, geometry {geometry.kind}"]
    warnings = list(geometry.warnings)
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
    if options.out:
        require("--out", "matplotlib")
        with staged(options.out.parent) as scratch:
            error_map.plot(errors, config, scratch / options.out.name)
    tell([*lines, f"wrote {options.out}" if options.out else "--out map.png draws where"], warnings)
