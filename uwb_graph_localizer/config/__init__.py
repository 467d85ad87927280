"""Settings: one schema for parameter files, the command line and the node."""

from .files import load_config
from .schema import Config

__all__ = ["Config", "load_config"]
