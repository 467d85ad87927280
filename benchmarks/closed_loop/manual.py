"""The settings that the manual tells a builder to make, so that what is flown is what is printed."""

from __future__ import annotations

import math
import re
from pathlib import Path

import yaml

from uwb_graph_localizer.cli.main import main as uwb_localizer
from uwb_graph_localizer.config.values import flatten

from ..real import ROOT
from .case import ARDUPILOT, Case

_PAGE = ROOT / "docs" / "autopilots.md"
_SECTIONS = {ARDUPILOT: "ArduPilot", "px4": "PX4"}


def site_settings(case: Case, url: str) -> dict[str, object]:
    """The page's first site file, with this flight's link, north and heading."""
    block = _PAGE.read_text().partition("```yaml\n")[2].partition("```")[0]
    settings = flatten(yaml.safe_load(block)) | {"mavlink.url": url}
    if case.compass:
        return settings | {"output.yaw_to_north": math.remainder(math.radians(case.room), math.tau)}
    return settings | {"output.send_heading": True}


def printed_parameters(heading: str) -> dict[str, float]:
    """The table under that heading of the page."""
    section = _PAGE.read_text().partition(f"# {heading}\n")[2].partition("\n#")[0]
    return {name: float(value) for name, value in re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", section, re.M)}


def autopilot_parameters(case: Case, site: Path) -> dict[str, float]:
    if case.source == "tables":
        return printed_parameters(_SECTIONS[case.autopilot])
    if case.source == "none":
        return {}
    file = site.with_suffix(".param" if case.autopilot == ARDUPILOT else ".params")
    options = ["--autopilot", case.autopilot, "--out", str(file), *["--our-height"] * case.our_height]
    uwb_localizer(["configure", str(site), *options])
    return {name: float(value) for name, value in re.findall(r"([A-Z]\w+)[,\t]([-\d.]+)", file.read_text())}
