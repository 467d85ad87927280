"""The byte streams that pymavlink's connection strings name.

pymavlink's own opener also runs programs and reads logs, waits without limit to connect, and spins at a
closed socket. None of that may happen in flight.
"""

from __future__ import annotations

import re
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from ...errors import LocalizerError, quoted
from ..serial_port import open_serial

_NETWORK = re.compile(r"(?:(udp|udpin|udpout|tcp|tcpin):)?([\w.-]*):(\d{1,5})")
_SERIAL = re.compile(r"(/[^,]+)(?:,\s*(\d{3,8}))?")
_DEFAULT_BAUD = 115200  # as pymavlink's
_CONNECT_TIMEOUT = 1.0  # s
_CHUNK = 65536  # bytes
_MAX_CLIENTS = 8


class Transport(Protocol):
    """Nothing here waits. What cannot be written now is dropped, and a broken stream raises OSError."""

    def fileno(self) -> int: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def opener(url: str) -> Callable[[], Transport]:
    if match := _SERIAL.fullmatch(url):
        return partial(_Serial, match[1], int(match[2] or _DEFAULT_BAUD))
    if (match := _NETWORK.fullmatch(url)) and 0 < int(match[3]) < 65536:
        scheme, address = match[1] or "udp", (match[2], int(match[3]))
        if scheme.startswith("udp"):
            return partial(_Udp, address, listen=scheme != "udpout")
        return partial(_TcpServer if scheme == "tcpin" else _TcpClient, address)
    raise LocalizerError(
        f"mavlink.url {quoted(url)} must be like /dev/ttyAMA0,921600, udpin:127.0.0.1:14550, "
        "udpout:HOST:PORT, tcp:HOST:PORT or tcpin:HOST:PORT"
    )


class _Serial:
    def __init__(self, port: str, baud: int) -> None:
        self._port = open_serial(port, baud)
        self.fileno, self.close = self._port.fileno, self._port.close

    def read(self) -> bytes:
        return self._port.read(_CHUNK)

    def write(self, data: bytes) -> None:
        if select.select([], [self._port], [], 0)[1]:
            self._port.write(data)


class _Socket:
    _socket: socket.socket

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()


class _Udp(_Socket):
    def __init__(self, address: tuple[str, int], listen: bool) -> None:
        address = socket.gethostbyname(address[0]), address[1]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._peers: list[Any] = [] if listen else [address]
        self._listen = listen
        if listen:
            try:
                self._socket.bind(address)
            except OSError:
                self.close()
                raise

    def read(self) -> bytes:
        try:
            data, peer = self._socket.recvfrom(_CHUNK)
        except (BlockingIOError, ConnectionRefusedError):
            return b""
        if self._listen and peer not in self._peers:
            self._peers = [*self._peers, peer][-_MAX_CLIENTS:]
        return data

    def write(self, data: bytes) -> None:
        for peer in self._peers:
            with suppress(BlockingIOError, ConnectionRefusedError):
                self._socket.sendto(data, peer)


class _Tcp(_Socket):
    def _adopt(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            self._socket.send(data)


class _TcpClient(_Tcp):
    def __init__(self, address: tuple[str, int]) -> None:
        self._adopt(socket.create_connection(address, _CONNECT_TIMEOUT))


class _TcpServer(_Tcp):
    """Listens until its one client comes."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket, self._connected = socket.create_server(address), False

    def read(self) -> bytes:
        if self._connected:
            return super().read()
        with self._socket as server:
            self._adopt(server.accept()[0])
        self._connected = True
        return b""

    def write(self, data: bytes) -> None:
        if self._connected:
            super().write(data)
