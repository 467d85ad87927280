"""UWB localization by sliding-window graph optimization.

The names in `__all__` here and in `uwb_graph_localizer.graph` are the public Python API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .config import Config, load_config
    from .errors import LocalizerError
    from .estimate import Estimate, Status
    from .measurements import AnchorPose, Flow, Height, Imu, Odometry, Pressure, Range, Tdoa
    from .tracking.localizer import Localizer

__version__ = "1.0.0"
__all__ = [
    "AnchorPose",
    "Config",
    "Estimate",
    "Flow",
    "Height",
    "Imu",
    "Localizer",
    "LocalizerError",
    "Odometry",
    "Pressure",
    "Range",
    "Status",
    "Tdoa",
    "load_config",
]


def __getattr__(name: str) -> Any:
    # Lazy, so that the entry points can limit BLAS threads before NumPy loads.
    if name in __all__:
        for home in ("errors", "measurements", "estimate", "config", "tracking.localizer"):
            module = import_module(f".{home}", __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
