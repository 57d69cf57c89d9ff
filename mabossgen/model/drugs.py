"""A drug as it is given: its targets, its dose, how it acts, and when."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

Mode: TypeAlias = Literal["cells", "rate"]
# Each node, with whether the drug turns it on.
Targets: TypeAlias = tuple[tuple[str, bool], ...]

MODES: tuple[Mode, ...] = ("cells", "rate")


class RateFactors(NamedTuple):
    node: str
    up: float
    down: float


@dataclass(frozen=True)
class Drug:
    """In mode "cells", the dose is the share of trajectories in which all targets are held.

    In mode "rate", each target's rate of leaving the drug's state is scaled by 1 - dose.
    """

    targets: Targets
    dose: float
    mode: Mode = "cells"
    start: float = 0.0
    end: float = math.inf

    @property
    def is_lasting(self) -> bool:
        return self.start == 0 and self.end == math.inf

    @property
    def is_in_every_cell(self) -> bool:
        """Whether it acts on all trajectories alike."""
        return self.mode == "rate" or self.dose == 1

    @property
    def factors(self) -> list[RateFactors]:
        """What it does in mode "rate"."""
        left = 1 - self.dose
        return [RateFactors(node, *((1, left) if on else (left, 1))) for node, on in self.targets]

    @property
    def label(self) -> str:
        """As `--treat` takes it, with the mode if that is not the usual one."""
        end = "" if self.end == math.inf else f":{self.end:.15g}"
        times = "" if self.is_lasting else f"@{self.start:.15g}{end}"
        mode = "(rate)" if self.mode == "rate" else ""
        return f"{targets_label(self.targets)}={self.dose:.15g}{times}{mode}"

    @property
    def regimen(self) -> str:
        """Its mode and times in words, or nothing if they are the usual ones."""
        words = [
            "in mode rate" if self.mode == "rate" else "",
            f"from time {self.start:g}" if self.start else "",
            f"until time {self.end:g}" if self.end < math.inf else "",
        ]
        return " ".join(["drugs", *filter(None, words)]) if any(words) else ""


class LabelledTargets(tuple[tuple[str, bool], ...]):
    """Targets among which are a species' levels. Their `label` names it, as the user did."""

    label: str


def targets_label(targets: Targets) -> str:
    """`AKT`, `AKT+ERK`, or for an activator `p53:ON`."""
    if isinstance(targets, LabelledTargets):
        return targets.label
    return "+".join(f"{node}:ON" if on else node for node, on in targets)


def nodes_in(labels: Iterable[str]) -> set[str]:
    """The nodes that labels of drugs or mutants name, such as `AKT+p53:ON=0.5;ERK=OFF`."""
    return {node for label in labels for node in re.findall(r"(?:^|[+;])(\w+)", label)}
