"""YAML as nested dicts and lists of text, so that an id like 0123 or 0E10 stays as typed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from ..errors import LocalizerError, quoted
from .text import read_text

MAX_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_NODES = 20_000


class _BoundedLoader(yaml.BaseLoader):
    depth = 0
    nodes = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.nodes += 1
        _check_limits(self.depth, self.nodes)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _check_limits(depth: int, nodes: int) -> None:
    if depth > MAX_DEPTH:
        raise yaml.YAMLError(f"nested deeper than the limit of {MAX_DEPTH} levels")
    if nodes > MAX_NODES:
        raise yaml.YAMLError(f"more than the limit of {MAX_NODES} values")


def read_yaml(path: Path) -> Any:
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Any:
    try:
        root = yaml.compose(text.expandtabs(8), Loader=_BoundedLoader)
        return None if root is None else _expand(root, 1, [0])
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise LocalizerError(f"{source}{line}: broken YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise LocalizerError(f"{source}: broken YAML: {error}") from None


def _expand(node: Any, depth: int, count: list[int]) -> Any:
    count[0] += 1  # counted again here, because aliases multiply what was parsed
    _check_limits(depth, count[0])
    if isinstance(node, yaml.ScalarNode):
        return node.value
    if isinstance(node, yaml.SequenceNode):
        return [_expand(item, depth + 1, count) for item in node.value]
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem="a key must be plain text", problem_mark=key.start_mark)
        if key.value in mapping:
            problem = f"{quoted(key.value)} is given twice"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        mapping[key.value] = _expand(value, depth + 1, count)
    return mapping
