"""From a list of targets and their rules to a network, whatever the list's dialect."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from mabossgen.errors import Location, ModelError, listed
from mabossgen.formats.bnd import Redefinition
from mabossgen.formats.diagnosis import quoted
from mabossgen.formats.names import new_names, renaming_warnings
from mabossgen.formats.parsing import TRUTH_WORDS
from mabossgen.formats.rule_grammar import Rule, RuleBuilder, parse_rule, unmasked
from mabossgen.model.expressions import ONE, ZERO, Expression, NodeRef, Number
from mabossgen.model.network import Network, Node, check_node_count

# Any other word of digits is a name, such as a gene's number.
NUMBER = re.compile(r"0*[0-9]|[0-9]++\.[0-9]*+|[0-9]++\.?[0-9]*+[eE][-+][0-9]+")
_LEVEL = re.compile(r".+:[0-9]+")
_MULTIVALUED = "is a level of a multivalued node, which a list of rules lacks; export SBML-qual"


class Line(NamedTuple):
    """A target at `location`, and the text of its rule, which starts at `rule_column`."""

    target: str
    rule: str
    location: Location
    rule_column: int

    def place(self, offset: int) -> Location:
        """Where the character at `offset` in the rule stands. A rule may run over several lines."""
        before = self.rule[:offset]
        column = offset - before.rindex("\n") if "\n" in before else self.rule_column + offset
        return Location(self.location.source, self.location.line + before.count("\n"), column)

    def parsed(self, builder: type[RuleBuilder] = RuleBuilder) -> Rule:
        """The rule as `builder` reads it, or an error at its place in the file."""
        text = self.rule
        if not text.strip():
            message = f"{self.target} has no rule; for an input, repeat its name as the rule"
            raise ModelError(message, self.place(0))
        try:
            return parse_rule(text.strip(), builder)  # type: ignore[arg-type]
        except ModelError as error:
            # The parser counts from the rule's own start, which is all that its cache knows.
            _, row, column = error.location or Location("", 1, 1)
            above = text.lstrip().split("\n")[: row - 1]
            offset = len(text) - len(text.lstrip()) + sum(map(len, above)) + row + column - 2
            cause = unmasked(str(error).removeprefix(f"{error.location}: "))
            raise ModelError(cause, self.place(offset)) from None


def rule_network(
    lines: Sequence[Line],
    read: Callable[[Line], Rule],
    source: str,
    redefinition: Redefinition,
    mentions: Iterable[tuple[str, Location]] = (),
) -> Network:
    """The network of the `lines`, whose rules `read` gives. A name without a rule is an input.

    So are those of the `mentions` elsewhere in the file `source`. A second rule for a target
    replaces the first, unless `redefinition` is "refuse".
    """
    targets = {line.target for line in lines}
    rules: dict[str, Rule] = {}
    # In MaBoSS's order: by first mention, where a node's own name counts after its rule.
    places: dict[str, Location] = {}
    constants: dict[str, Expression] = {}
    for line in lines:
        _check_target(line)
        rule = read(line)
        earlier = rules.get(line.target)
        if earlier and redefinition == "refuse" and earlier.logic != rule.logic:
            first = places[line.target].line
            message = f"node {line.target} is defined twice, first on line {first}"
            raise ModelError(message, line.location)
        for word in rule.words:
            if word in places or word in constants:
                continue
            if word in targets:
                places[word] = line.location
            elif constant := _constant(word):
                constants[word] = constant
            elif cause := _unfit_input(word, targets):
                raise ModelError(cause, line.place(max(line.rule.find(word), 0)))
            else:
                places[word] = line.place(0)
        rules[line.target], places[line.target] = rule, line.location
        check_node_count(len(places), line.location)
    for name, location in mentions:
        check_node_count(len(places), places.setdefault(name, location))
    if not places:
        raise ModelError(f"{source} defines no node")
    names = new_names(places)
    changes = constants | {spelling: NodeRef(name) for spelling, name in names.items()}
    nodes = tuple(
        Node(
            names.get(spelling, spelling),
            {"logic": rules[spelling].changed(changes)} if spelling in rules else {},
            location=place,
            spelling=spelling if spelling in names else None,
            written_logic=rules[spelling].text if spelling in rules else None,
        )
        for spelling, place in places.items()
    )
    return Network(nodes, renaming_warnings(names, source))


def misspelling_warnings(network: Network, source: str) -> tuple[str, ...]:
    """A warning of the inputs that differ from a target only in letter case."""
    targets = {node.name.lower(): node.name for node in network.nodes if node.attributes}
    pairs = [
        f"{node.name} (not {targets[node.name.lower()]})"
        for node in network.nodes
        if not node.attributes and node.name.lower() in targets
    ]
    message = f"{source}: letter case counts, so these have no rule and are inputs: {listed(pairs)}"
    return (message,) if pairs else ()


def _check_target(line: Line) -> None:
    if line.target in ("0", "1"):
        raise ModelError(f"{line.target} is a constant and cannot be a name", line.location)
    if _LEVEL.fullmatch(line.target):
        raise ModelError(f"{line.target} {_MULTIVALUED}", line.location)


def _unfit_input(word: str, targets: Collection[str]) -> str | None:
    if _LEVEL.fullmatch(word):
        return f"{word} {_MULTIVALUED}"
    if word.lower() in ("and", "or", "xor", "not"):
        return f"expected a name, but found {quoted(word)}"
    if word.startswith("1-") and word[2:] in targets:
        return f"a rule has no arithmetic; for {word} write !{word[2:]}"
    return None


def _constant(word: str) -> Number | None:
    if NUMBER.fullmatch(word):
        return ONE if float(word) else ZERO
    return TRUTH_WORDS.get(word.lower())
