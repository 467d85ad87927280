"""Serial radios as they behave: what they answer, how often they range, and to how many anchors.

Each is as the manual leaves it, or with `factory`, as it comes out of the box.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line lists these before it may import NumPy
    from ..arrays import Vector

Ranges = Mapping[str, float]  # the newest to each anchor, m


class SimulatedRadio:
    ids = r"[0-7]", "0 to 7"  # as a pattern, and in words
    periods = 0.1, 0.1  # s between rounds: set up, and from the factory

    def __init__(self, anchors: Mapping[str, Vector], factory: bool) -> None:
        self._anchors, self._factory, self._typed = anchors, factory, ""
        self.is_moving = False

    @property
    def period(self) -> float:
        return self.periods[self._factory]

    def hear(self, data: bytes, ranges: Ranges) -> bytes:
        *lines, self._typed = (self._typed + data.decode("latin-1").replace("\n", ""))[-1000:].split("\r")
        return "".join(self._answer(line, ranges) for line in lines).encode("latin-1")

    def round(self, ranges: Ranges) -> str:
        return ""

    def _answer(self, line: str, ranges: Ranges) -> str:
        return ""


class Dwm1001(SimulatedRadio):
    ids = r"[0-9A-Fa-f]{1,4}", "up to four hex digits"

    def __init__(self, anchors: Mapping[str, Vector], factory: bool) -> None:
        super().__init__(anchors, factory)
        self.is_asleep = False  # as in low-power mode
        self._in_shell = self._is_listing = not factory
        self._resting = 100 if factory else 1  # tenths of a second between rounds

    @property
    def period(self) -> float:
        return 0.1 if self.is_moving else self._resting / 10

    def hear(self, data: bytes, ranges: Ranges) -> bytes:
        if self._in_shell or not data:
            return super().hear(data, ranges)
        self._in_shell = b"\r\r" in data[self.is_asleep :]
        return (
            b"\r\nDWM1001 TWR Real Time Location System\r\n\r\ndwm> " if self._in_shell else b"\x40\x01\x01"
        )

    def round(self, ranges: Ranges) -> str:
        nearest = sorted(ranges, key=ranges.__getitem__)[:4]
        records = (
            "{:0>4}[{:.2f},{:.2f},{:.2f}]={:.2f} ".format(k, *self._anchors[k], ranges[k]) for k in nearest
        )
        return "".join(records) + "\r\n" if self._is_listing else ""

    def _answer(self, line: str, ranges: Ranges) -> str:
        said = ""
        if line == "les":
            self._is_listing = not self._is_listing
        elif line == "si":
            said = f"mode: tn (act,twr,np,le)\r\ncfg: upd_rate_norm=1 upd_rate_stat={self._resting}\r\n"
        elif rates := re.fullmatch(r"aurs \d+ (\d+)", line):
            self._resting = max(int(rates[1]), 1)
        return f"{line}\r\n{said}dwm> "


class MaUwb(SimulatedRadio):
    periods = 0.05, 0.64

    def __init__(self, anchors: Mapping[str, Vector], factory: bool) -> None:
        super().__init__(anchors, factory)
        self._smoothed: dict[str, float] = {}

    def round(self, ranges: Ranges) -> str:
        share = 0.3 if self._factory else 1.0  # a guess at its filter, which is not documented
        self._smoothed = {
            k: share * new + (1 - share) * self._smoothed.get(k, new) for k, new in ranges.items()
        }
        return "AT+RANGE=tid:0,mask:{},seq:1,{}".format(*_in_slots(self._smoothed))

    def _answer(self, line: str, ranges: Ranges) -> str:
        return (
            f"AT+GETCFG=0,0,1,{self._factory:d}\r\n"
            if line == "AT+GETCFG?"
            else "OK\r\n" * line.startswith("AT")
        )


class Dw3000(SimulatedRadio):
    periods = 0.2, 1.4

    def round(self, ranges: Ranges) -> str:
        return "T0,mask:{},seq:1,beacon:1,{}".format(*_in_slots(ranges))


class Trek1000(SimulatedRadio):
    periods = 0.1, 0.28

    def round(self, ranges: Ranges) -> str:
        millimetres = [round(1000 * max(ranges.get(str(k), 0.0), 0.0)) for k in range(4)]
        mask = sum(1 << k for k in range(4) if millimetres[k])
        return f"mc {mask:02x} {' '.join(f'{mm:08x}' for mm in millimetres)} 0001 01 00000000 t0:0\r\n"


class Esp32(SimulatedRadio):
    ids, periods = Dwm1001.ids, (0.167, 0.167)

    def round(self, ranges: Ranges) -> str:
        return "".join(
            f"from: {k}\t Range: {ranges[k]:.2f} m\t RX power: -70.0 dBm\r\n" for k in list(ranges)[:4]
        )


class Dwm3001(SimulatedRadio):
    """From the factory, no anchor is a responder."""

    ids, periods = Dwm1001.ids, (0.2, 0.2)
    _peers: tuple[int, ...] = ()

    def round(self, ranges: Ranges) -> str:
        heard = {} if self._factory else {int(name, 16): metres for name, metres in ranges.items()}
        results = [
            f'\r\n [mac_address=0x{peer:04x}, status="SUCCESS", distance[cm]={100 * heard[peer]:.0f}]'
            if peer in heard
            else f'\r\n [mac_address=0x{peer:04x}, status="RX_TIMEOUT"]'
            for peer in self._peers
        ]
        return (
            f"SESSION_INFO_NTF: {{n_measurements={len(results)}{';'.join(results)}}}\r\n" if results else ""
        )

    def _answer(self, line: str, ranges: Ranges) -> str:
        if line == "STOP":
            self._peers = ()
        elif not line.startswith("INITF"):
            return "error unknown command\r\n" if line else ""
        elif self._peers:
            return "error incompatible mode\r\n"
        else:
            listed = re.fullmatch(r"INITF -MULTI .*-PADDR=\[(\d+(?:,\d+){0,7})\]", line)
            self._peers = tuple(map(int, listed[1].split(","))) if listed else (1,)
        return "ok\r\n"


class Ryuw122(SimulatedRadio):
    """From the factory it is in the mode that only answers."""

    ids = r"\w{1,8}", "up to eight letters and digits"

    def _answer(self, line: str, ranges: Ranges) -> str:
        if self._factory or not (asked := re.fullmatch(r"AT\+ANCHOR_SEND=(\w+),1,P", line)):
            return "+ERR=4\r\n" if line else ""
        name = asked[1]
        return "+OK\r\n" + (
            f"+ANCHOR_RCV={name},0,,{100 * ranges[name]:.0f} cm\r\n" if name in ranges else ""
        )


class Pozyx(SimulatedRadio):
    ids = Dwm1001.ids
    _status = 0

    def _answer(self, line: str, ranges: Ranges) -> str:
        by_address = {struct.pack("<H", int(name, 16)).hex(): metres for name, metres in ranges.items()}
        match line.split(","):
            case ["R", "00", "1"]:
                return "D,43\r\n"
            case ["R", "05", "1"]:
                status, self._status = self._status, 0
                return f"D,{status:02x}\r\n"
            case ["F", "b5", address, "1"]:
                self._status = 0x10 if address in by_address else 0x01
                return "D,01\r\n"
            case ["F", "c7", address, "11"] if address in by_address:
                return f"D,01{struct.pack('<IIh', 0, round(1000 * abs(by_address[address])), -80).hex()}\r\n"
        return ""


def _in_slots(ranges: Ranges) -> tuple[str, str]:
    """The mask, and the rest of the line."""
    ids = [k if str(k) in ranges else -1 for k in range(8)]
    centimetres = ",".join(f"{100 * ranges.get(str(k), 0.0):.0f}" for k in range(8))
    return (
        f"{sum(1 << k for k in ids if k >= 0):X}",
        f"range:({centimetres}),ancid:({','.join(map(str, ids))})\r\n",
    )


RADIOS: dict[str, type[SimulatedRadio]] = {
    "dwm1001": Dwm1001,
    "mauwb": MaUwb,
    "dw3000": Dw3000,
    "trek1000": Trek1000,
    "esp32": Esp32,
    "dwm3001": Dwm3001,
    "ryuw122": Ryuw122,
    "pozyx": Pozyx,
}
