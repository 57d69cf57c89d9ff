"""What a level means for the Boolean nodes `X_b1`, `X_b2`... of a species that has several."""

from collections.abc import Mapping, Sequence

from mabossgen.errors import ModelError
from mabossgen.model.expressions import Arithmetic, Expression, NodeRef
from mabossgen.model.logic import all_of


def level_states(nodes: Sequence[str], level: object, what: str) -> dict[str, bool]:
    """The state of each of a species' `nodes` at `level`, where OFF is 0 and ON is the highest.

    A refusal calls the level `what`.
    """
    top, word = len(nodes), str(level).strip().upper()
    known = {"ON": top, "TRUE": top, "OFF": 0, "FALSE": 0}
    known |= {f"{each}{end}": each for each in range(top + 1) for end in ("", ".0")}
    if word not in known:
        raise ModelError(f"{what} must be OFF, ON or a level from 0 to {top}, not {level!r}")
    return {node: below < known[word] for below, node in enumerate(nodes)}


def level_label(states: Mapping[str, bool], sign: str = "=") -> str:
    """`X=OFF`, `X=ON` or `X=1`, with that `sign`, for the `states` that `level_states` gave."""
    level, species = sum(states.values()), next(iter(states)).removesuffix("_b1")
    return species + sign + {0: "OFF", len(states): "ON"}.get(level, str(level))


def level_of(nodes: Sequence[str]) -> Expression:
    """A species' level, which is how many of its `nodes` are on before the first that is off."""
    reached = (all_of(map(NodeRef, nodes[:level])) for level in range(1, len(nodes) + 1))
    return Arithmetic(tuple("+" for _ in nodes[1:]), tuple(reached))
