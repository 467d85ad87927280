"""Opens a serial port, or says what to do about it."""

from __future__ import annotations

import errno
from typing import Any

from ..errors import LocalizerError

_BUSY = "is busy; close the program that has it open (`fuser -v {port}` names it)"
_REMEDIES = {
    errno.EACCES: "may not be opened; run `sudo usermod -aG dialout $USER`, and log in again",
    errno.ENOENT: "does not exist; plug the device in, and look for it under /dev/serial/by-id",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def open_serial(port: str, baud: int, timeout: float = 0.0) -> Any:
    """`port` is a device or a pyserial URL. Writes never wait."""
    import serial

    try:
        return serial.serial_for_url(port, baud, timeout=timeout, write_timeout=0.05, exclusive=True)
    except (OSError, ValueError) as error:
        remedy = _REMEDIES.get(getattr(error, "errno", None) or 0)
        cause = remedy.format(port=port) if remedy else f"cannot be opened: {error}"
        raise LocalizerError(f"{port} {cause}") from None
