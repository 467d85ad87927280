"""One parameter's right values, and what a wrong one costs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum

from ....config import Config
from ....tracking.geometry import Geometry

Values = Mapping[str, float]


class Harm(Enum):
    MISLEADS = "the poses would do harm, so they are held back"
    CLIMBS = "a failsafe would fly into the ceiling"
    WEAKENS = "it deserves a warning"


@dataclass(frozen=True)
class Uses:
    """What the builder wants the autopilot to use. The check accepts each choice."""

    our_height: bool = False
    flow: bool = False


@dataclass(frozen=True)
class Rule:
    names: tuple[str, ...]  # the parameter's name in each firmware version, the newest first
    value: float  # the one to advise; an int for an integer parameter
    accepts: Callable[[float], bool]
    why: str
    harm: Harm = Harm.MISLEADS
    right: str = ""  # the right values in words, if `value` is not the only one
    optional: bool = False  # some versions or builds lack it
    written: bool = True  # False where the default is right, and the builder may have chosen another
    applies: Callable[[Values], bool] = lambda _: True
    reads: tuple[str, ...] = ()  # other parameters that `applies` looks at

    def fault(self, values: Values) -> str:
        for name in self.names:
            if name in values and not self.accepts(values[name]) and self.applies(values):
                right = self.right or f"{self.value:.10g}"
                return f"{name} is {values[name]:.10g}; set it to {right}: {self.why}"
        return ""


def one_of(
    names: str, allowed: tuple[int, ...], why: str, harm: Harm = Harm.MISLEADS, optional: bool = False
) -> Rule:
    """The first is the one to advise."""
    right = " or ".join(map(str, allowed))
    return Rule(
        tuple(names.split()), allowed[0], lambda value: round(value, 3) in allowed, why, harm, right, optional
    )


def within(name: str, value: float, low: float, high: float, why: str, harm: Harm = Harm.MISLEADS) -> Rule:
    return Rule((name,), value, lambda found: low <= round(found, 3) <= high, why, harm)


def failsafe(
    name: str,
    value: float,
    accepts: Callable[[float], bool],
    when: str,
    switches: str = "",
    written: bool = False,
) -> Rule:
    """`switches` names the parameters of which any turns the failsafe on."""
    reads = tuple(switches.split())
    return Rule(
        (name,),
        value,
        accepts,
        f"otherwise the vehicle may climb {when}",
        Harm.CLIMBS,
        optional=True,
        written=written,
        applies=lambda values: not reads or any(values.get(switch, 0) > 0 for switch in reads),
        reads=reads,
    )


def has_height(config: Config) -> bool:
    """Whether our z is measured: neither a constant, nor on a guessed side of the anchors."""
    return config.dimensions == 3 and (not config.anchors or Geometry(config).side_known)


def no_offsets(prefix: str, config: Config) -> list[Rule]:
    if not any(any(offset) for offset in config.tags.values()):
        return []
    why = "the pose already allows for the antenna's offset"
    return [within(prefix + axis, 0.0, 0, 0, why) for axis in "XYZ"]
