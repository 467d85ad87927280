"""What each serial radio prints for a round of ranges, and a pseudo-terminal to print it on."""

import os
import struct
import tty
from contextlib import suppress
from dataclasses import replace

SITE = {"0": (3, -3, 0.5), "1": (3, 3, 2), "2": (-3, 3, 0.5), "3": (-3, -3, 2)}
PATTERN = "<{anchor}={range}cm"


def _place(name):
    return ",".join(f"{part:.2f}" for part in SITE[name])


def _slots(round_, per_metre, count=8):
    return [round(per_metre * r.distance) for r in round_] + [0] * (count - len(round_))


def _listed(values):
    return ",".join(map(str, values))


def _each(round_, form, separator=""):
    return separator.join(form(int(r.anchor), r.distance) for r in round_)


def _linktrack(kind, round_):
    inertial, clock = struct.pack("<6f", 0.01, 0.02, 0.03, 0.1, 0.2, 9.8), round(1000 * round_[0].t)
    lengths = [mm.to_bytes(3, "little") for mm in _slots(round_, 1000, len(round_))]
    if kind == 1:
        body = bytearray(127)
        body[2:4], body[22 : 22 + 3 * len(lengths)], body[46:70] = (9, 2), b"".join(lengths), inertial
        struct.pack_into("<I", body, 108, clock)
    else:
        head, size, wider = {4: (119, 13, b""), 5: (21, 7, b""), 8: (24, 10, bytes(3))}[kind]
        records = [bytes([1, k]) + wider + length for k, length in enumerate(lengths)]
        records.append(b"\2\1" + wider + b"\xbc\2\0")  # and a tag
        body = bytearray(head) + b"".join(record.ljust(size, b"\0") for record in records)
        body[2:6], body[head - 1] = struct.pack("<HBB", len(body) + 1, 2, 9), len(records)
        struct.pack_into("<I", body, {4: 102, 5: 6, 8: 9}[kind], clock)
        if kind == 4:
            body[40:64] = inertial
    body[:2] = 0x55, kind
    return bytes(body) + bytes([sum(body) % 256])


def _mauwb(round_):
    return f"AT+RANGE=tid:9,mask:0F,seq:7,range:({_listed(_slots(round_, 100))})"


_LINES = {
    "les": lambda rs: (
        _each(rs, lambda k, d: f"{k:04X}[{_place(str(k))}]={d:.2f} ") + "le_us=3387 est[1.90,1.96,0.15,91]"
    ),
    "lec": lambda rs: "DIST,4" + _each(rs, lambda k, d: f",AN{k},{k:04X},{_place(str(k))},{d:.2f}"),
    "MaUWB with rssi": lambda rs: f"{_mauwb(rs)},rssi:({_listed([-77.93] * 8)})",
    "MaUWB with ids": lambda rs: f"{_mauwb(rs[::-1])},ancid:(3,2,1,0,-1,-1,-1,-1)",
    "MaUWB sketch": lambda rs: f'{{"id":9,"range":[{_listed(_slots(rs, 100))}]}}',
    "TREK1000": lambda rs: (
        f"mc 0f {_each(rs, lambda _, d: f'{round(1000 * d):08x} ')}0958 c0 {round(1000 * rs[0].t):08x} t9:0"
    ),
    "DWM3001 JSON": lambda rs: (
        '{"Block":1, "results":['
        + _each(rs, lambda k, d: f'{{"Addr":"0x{k:04x}","Status":"Ok","D_cm":{100 * d:.0f},"CFO_100ppm":5}},')
        + '{"Addr":"0x0009","Status":"Err"}]}'
    ),
    "DWM3001": lambda rs: (
        "SESSION_INFO_NTF: {session_handle=1, sequence_number=2, block_index=2, n_measurements=4"
        + _each(
            rs,
            lambda k, d: f'\r\n [mac_address=0x{k:04x}, status="SUCCESS", distance[cm]={100 * d:.0f}]',
            ";",
        )
        + "}"
    ),
    "ESP32": lambda rs: (
        _each(rs, lambda k, d: f"from: {k:X}\t Range: {d:.2f} m\t RX power: -71.3 dBm\r\n")
        + '{"links":[{"A":"1","R":"9.9"}]}'
    ),
    "DW3000": lambda rs: (
        f"T9,mask:F,seq:7,beacon:4,range:({_listed(_slots(rs, 100))}),ancid:(0,1,2,3,-1,-1,-1,-1)"
    ),
    "RYUW122": lambda rs: _each(rs, lambda k, d: f"+OK\r\n+ANCHOR_RCV={k},2,Hi,{100 * d:.0f} cm", "\r\n"),
    "Loco node": lambda rs: _each(rs, lambda k, d: f"distance {k}: {1000 * d:5.0f}mm", "\r\n"),
    "custom": lambda rs: _each(rs, lambda k, d: f"<{k}={100 * d:.0f}cm", " "),
}
ENCODERS = {name: lambda rs, line=line: (line(rs) + "\r\n").encode() for name, line in _LINES.items()} | {
    f"LinkTrack {kind}": lambda rs, kind=kind: _linktrack(kind, rs) for kind in (1, 4, 5, 8)
}


def settings_for(name):
    return {"radio.pattern": PATTERN, "radio.unit": "cm"} if name == "custom" else {}


class Terminal:
    """The radio's end. `link` names the other."""

    def __init__(self, link):
        self.link, (self._radio, self._port) = link, os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._radio, False)
        link.symlink_to(os.ttyname(self._port))

    def write(self, data):
        with suppress(BlockingIOError):
            os.write(self._radio, data)

    def read(self):
        with suppress(BlockingIOError):
            return os.read(self._radio, 4096)
        return b""

    @property
    def radio_end(self):
        return self._radio

    @property
    def descriptor(self):
        return self._port

    def close(self):
        if self.link.is_symlink():
            self.link.unlink()
            os.close(self._radio)
            os.close(self._port)


def rounds_of(recording):
    """In whole centimetres, which every format can hold, and with one stamp for each round."""
    ranges = [replace(m, distance=round(m.distance, 2)) for m in recording.measurements]
    return [[replace(m, t=ranges[k].t) for m in ranges[k : k + 4]] for k in range(0, len(ranges) - 3, 4)]
