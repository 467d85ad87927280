"""uwb_localizer listen."""

from __future__ import annotations

import shlex
import sys
import time
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from ..analysis.tally import Tally
from ..arrays import Vector
from ..config import Config
from ..config.files import parameter_text
from ..config.values import flatten, from_flat, updated
from ..errors import LocalizerError
from ..files.staging import refuse_existing, write_text
from ..links.radios.frame import FrameReader
from ..links.radios.habits import NEAREST
from ..links.radios.port import RadioPort
from ..measurements import Range
from ..recordings.folders.journal import Journal
from ..recordings.recording import stated_site
from ..site.guide import Guide
from ..site.spots import written
from .common import tell, user_settings

_REFRESH = 1.0  # s
_MOST_LINES = 60


def run(options: Namespace) -> None:
    config = from_flat(user_settings(options).over({}) | flatten({"radio.port": options.port}))
    if options.out:
        refuse_existing(options.out)
    if options.at and not (options.out and config.anchors):
        raise LocalizerError("--at needs --out, and the site with --params")
    port, reader, tally = RadioPort(config), FrameReader(config), Tally()
    guide = Guide([tuple(spot) for spot in options.at], config) if options.at else None
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        port.open()
        cleanup.callback(port.close)
        journal = Journal(options.out, cleanup) if options.out else None
        started, epoch = time.monotonic(), time.time() - time.monotonic()  # no step of the clock gets in
        shown, shown_at = list[str](), started
        while (now := time.monotonic()) < started + options.seconds and not (guide and not guide.waiting):
            for frame in port.read():
                for measurement in reader.measurements(frame, round(epoch + time.monotonic(), 6)):
                    if journal:
                        journal.add(measurement)
                    if isinstance(measurement, Range):
                        tally.add(measurement)
                        if guide:
                            guide.add(measurement)
            if now - shown_at > _REFRESH:
                table = tally.lines(epoch + now)[:_MOST_LINES] if tally.recent else []
                lines = [
                    port.problem or port.description,
                    *(found.text for found in port.complaints()),
                    *([guide.instruction()] if guide else table),
                ]
                shown, shown_at = _show(lines, shown), now
                if journal:
                    journal.flush()
    if not tally.recent:
        raise LocalizerError(port.finding.text if port.problem else f"{port.description} hears no anchor")
    tell([], (found.text for found in port.complaints()))
    if options.out:
        nearest = {"radio.nearest": NEAREST[port.name]} if port.name in NEAREST else {}
        _write_site(options.out, updated(config, nearest), sorted(tally.recent), reader.places)
    if guide:
        spots = " ".join(
            f"--at {written(tuple(s))}" for k, s in enumerate(options.at) if k not in guide.waiting
        )
        command = f"uwb_localizer calibrate {shlex.quote(str(options.out))} --out site.yaml {spots}"
        tell([f"now run `{command}`" if spots else "the tag rested on no spot; check the site and the spots"])


def _show(lines: list[str], before: list[str]) -> list[str]:
    if before and sys.stdout.isatty():
        sys.stdout.write(f"\x1b[{len(before)}F\x1b[J")  # back over the last table
    if lines != before or sys.stdout.isatty():
        tell(lines)
    return lines


def _write_site(folder: Path, config: Config, heard: list[str], places: Mapping[str, Vector]) -> None:
    config = config if config.anchors else updated(config, stated_site(dict(sorted(places.items()))))
    file, unplaced = folder / "params.yaml", [name for name in heard if name not in config.anchor_ids]
    heading = "Positions are in metres, with z up." + " Fill in each x, y and z, and remove its #." * bool(
        unplaced
    )
    write_text(file, parameter_text(config, everything=False, heading=heading, unplaced=unplaced))
    survey = f"uwb_localizer survey {folder} --out site.yaml"
    advice = f"{', '.join(unplaced)} have no position: measure them, or run `{survey}`"
    tell([f"wrote {folder}, with the site in {file}", *[advice] * bool(unplaced)])
