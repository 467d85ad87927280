"""Message types that are loaded by name, and messages filled from plain fields."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from ..errors import LocalizerError, quoted

_TYPE_NAME = re.compile(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)")


def message_type(name: str) -> Any:
    if not (match := _TYPE_NAME.fullmatch(name)):
        raise LocalizerError(f"{quoted(name)} is not a message type such as sensor_msgs/msg/Range")
    package, kind = match.groups()
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except ImportError:
        raise LocalizerError(
            f"cannot load {name}: install the package {package} and source its workspace"
        ) from None
    except AttributeError:
        raise LocalizerError(f"the package {package} has no message {kind}") from None


def fill(message: Any, fields: Mapping[str, Any]) -> Any:
    """Fields that this distribution's type lacks are left out."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            fill(getattr(message, name), value)
        elif hasattr(message, name):
            setattr(message, name, value)
    return message
