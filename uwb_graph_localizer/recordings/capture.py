"""What a terminal program saved of a serial radio, as measurements."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arrays import Vector
from ..config import Config
from ..errors import LocalizerError
from ..files.table import MAX_BYTES
from ..files.times import CLOCK, clock_seconds, past_midnight
from ..links.radios.decoder import Decoder
from ..links.radios.frame import Frame, FrameReader
from ..measurements import Measurement

_USUAL_RATE = 10.0  # rounds a second, as a DWM1001 gives
_START = 1000.0  # s


def read_capture(
    path: Path, config: Config, rate: float, notes: list[str]
) -> tuple[list[Measurement], dict[str, Vector]]:
    """The measurements, and the anchors' positions where the radio states them."""
    if path.stat().st_size > MAX_BYTES:
        raise LocalizerError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB")
    decoder, frames = Decoder(config.radio.pattern, config.radio.unit), list[Frame]()
    for chunk in chunks_of(path):
        frames += decoder.feed(chunk)
    frames += [] if config.radio.pattern else decoder.feed(b"\n")  # only our own formats show a cut line
    reader, (stamps, source) = FrameReader(config), _stamps(frames, rate)
    notes.append(f"{path.name} is a capture of a {decoder.format} radio; {source}")
    measurements = [m for t, frame in zip(stamps, frames) if t == t for m in reader.measurements(frame, t)]
    return measurements, reader.places


def chunks_of(path: Path) -> Iterator[bytes]:
    """PowerShell saves a port's bytes as UTF-16."""
    with path.open("rb") as stream:
        wide = stream.peek(2).startswith(codecs.BOM_UTF16_LE)
        while chunk := stream.read(1 << 12):
            yield chunk[::2] if wide else chunk


def _stamps(frames: list[Frame], rate: float) -> tuple[list[float], str]:
    written, own = np.array([_written_time(frame) for frame in frames]), np.array([f.clock for f in frames])
    if not rate and np.isfinite(written).sum() > 0.9 * len(frames):
        return past_midnight(written).tolist(), "its times are the terminal's"
    if not rate and len(frames) > 1 and 1e-3 <= np.median(np.diff(own)) < 2.0:
        return (own + _START).tolist(), "its times are the radio's own"
    stamps, rounds, heard = [], 0, set[tuple[str, str]]()
    for frame in frames:
        links = {(frame.tag, anchor) for anchor, _ in frame.ranges}
        if links & heard:
            rounds, heard = rounds + 1, set()
        heard |= links
        stamps.append(_START + rounds / (rate or _USUAL_RATE))
    guessed = f"it has no times, so {_USUAL_RATE:g} rounds a second are assumed; --capture-rate changes that"
    return stamps, f"read at {rate:g} rounds a second" if rate else guessed


def _written_time(frame: Frame) -> float:
    with suppress(ValueError):
        if match := CLOCK.search(frame.line[:40]):
            return clock_seconds(match)
    return np.nan
