"""Graph optimization that knows nothing of UWB. `Graph` is the general, public framework."""

from .general import Graph, Result

__all__ = ["Graph", "Result"]
