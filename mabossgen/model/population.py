"""What happens to a population of cells between two runs of its network."""

from dataclasses import dataclass, field

from mabossgen.errors import Location
from mabossgen.model.expressions import Expression, NodeRef, Variable

MAX_STEPS = 1_000_000

# Like a variable, each of these has one value for all cells. No `$name` can be spelled so.
RANDOM = Variable("#rand")
RATIO = Variable("#pop_ratio")


@dataclass(frozen=True)
class Share(Variable):
    """`p[(A, B) = (1, 0)]`: the share of cells in which each of these nodes is in its state."""

    conditions: tuple[tuple[NodeRef, bool], ...] = ()


@dataclass(frozen=True)
class Update:
    """`$name u= value`, or `@name u= value`."""

    name: str
    value: Expression
    location: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class PopulationRules:
    death: NodeRef | None = None
    division: NodeRef | None = None
    steps: int | None = None
    variables: tuple[Update, ...] = ()
    nodes: tuple[Update, ...] = ()
