"""The settings as ROS parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..config import Config
from ..config.files import located, read_parameters, without_ros_settings
from ..config.schema import SETTINGS, Setting
from ..config.values import POINT_SETTINGS, flatten, from_flat, to_flat, updated
from ..errors import LocalizerError

_FILE = Setting("", "A parameter file that the node reads itself. Other parameters override it.")


class Parameters:
    """The node must have declared its overrides automatically: anchor ids are not known in advance."""

    def __init__(self, node: Node, files: Sequence[Path], on_change: Callable[[Config], None]) -> None:
        self._on_change = on_change
        given = {name: _plain(node.get_parameter(name).value) for name in node.get_parameters_by_prefix("")}
        file = str(given.get("params_file") or "")
        self.warnings: list[str] = []
        for path in files:
            with suppress(LocalizerError):  # ROS has taken what applies
                read_parameters(path, node.get_fully_qualified_name(), self.warnings)
        from_file = (
            read_parameters(located(Path(file)), node.get_fully_qualified_name(), self.warnings)
            if file
            else {}
        )
        if str(from_file.get("use_sim_time")).lower() == "true":
            node.set_parameters([Parameter("use_sim_time", value=True)])
        self.config = from_flat(without_ros_settings(from_file) | flatten(without_ros_settings(given)))
        for name in given.keys() & {"params_file", *without_ros_settings(given)}:
            node.undeclare_parameter(name)
        for name, value in (to_flat(self.config) | {"params_file": file}).items():
            setting = SETTINGS.get(name) or POINT_SETTINGS.get(name.rpartition(".")[2], _FILE)
            # Dynamic typing lets 50 stand for 50.0; the schema does the checking.
            descriptor = ParameterDescriptor(
                description=setting.description, read_only=not setting.tunable, dynamic_typing=True
            )
            node.declare_parameter(
                name, list(value) if isinstance(value, tuple) else value, descriptor, ignore_override=True
            )
        node.add_on_set_parameters_callback(self._validate)

    def _validate(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = without_ros_settings({parameter.name: _plain(parameter.value) for parameter in parameters})
        try:
            self.config = updated(self.config, changes)
        except LocalizerError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._on_change(self.config)
        return SetParametersResult(successful=True)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
