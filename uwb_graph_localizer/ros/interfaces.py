"""Message types that are loaded by name, and messages filled from plain fields."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

from ..errors import LocalizerError, quoted
from ..measurements import Measurement
from ..recordings import outgoing

_MSG_NAMES = {"double": "float64", "float": "float32", "octet": "byte", "boolean": "bool"}
_TYPE_NAME = re.compile(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)")


@cache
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


def message_of(measurement: Measurement) -> tuple[str, Any]:
    """Its usual topic, and its standard message."""
    topic, fields = outgoing.message_fields(measurement, measurement.t)
    return topic, fill(message_type(outgoing.TOPICS[topic])(), fields)


def name_of(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def definition_of(kind: Any) -> str:
    """As a bag stores it, so that readers without ROS know this distribution's layout."""
    texts, waiting = dict[str, str](), [name_of(kind).replace("/msg/", "/")]
    for name in waiting:
        fields = {
            key: _in_msg_syntax(idl) for key, idl in message_type(name).get_fields_and_field_types().items()
        }
        texts[name] = "".join(f"{written} {key}\n" for key, written in fields.items())
        used = dict.fromkeys(written.partition("[")[0] for written in fields.values() if "/" in written)
        waiting += [other for other in used if other not in waiting]
    first, *others = texts
    return texts[first] + "".join(f"{'=' * 80}\nMSG: {name}\n{texts[name]}" for name in others)


def _in_msg_syntax(idl: str) -> str:
    base, bracket, length = re.sub(r"sequence<(.*)>", r"\1[]", idl).partition("[")
    return _MSG_NAMES.get(base, base) + bracket + length


def fill(message: Any, fields: Mapping[str, Any]) -> Any:
    """Fields that this distribution's type lacks are left out."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            fill(getattr(message, name), value)
        elif hasattr(message, name):
            setattr(message, name, value)
    return message
