"""uwb_localizer preflight."""

from __future__ import annotations

from argparse import Namespace

from ..analysis.preflight import Item, Verdict, checklist
from ..errors import LocalizerError
from ..links.north import CARRY
from .common import needing_ros, tell


def run(options: Namespace) -> None:
    with needing_ros("preflight"):
        from ..ros.watcher import watch

    items: list[Item] = []
    asked = False
    for diagnostics in watch(options.namespace, options.wait):
        items = checklist(diagnostics, options.nose_along_y)
        if not asked and items[-1].verdict is Verdict.FAIL and CARRY in items[-1].text:
            asked = True
            tell([f"To find the heading, {CARRY}. Waiting for up to {options.wait:g} s."])
        if all(item.verdict is Verdict.PASS for item in items):
            break
    tell(f"{item.verdict.value}  {item.name:<10}  {item.text}" for item in items)
    if failed := [item.name for item in items if item.verdict is Verdict.FAIL]:
        raise LocalizerError(f"do not fly: {', '.join(failed)} failed")
    warned = any(item.verdict is Verdict.WARN for item in items)
    tell(["ready, once you have seen to the warnings" if warned else "ready to fly"])
