"""Reading readouts and events: expressions of a network's nodes, each under a name of its own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from mabossgen.errors import Location, ModelError, listed, suggestion
from mabossgen.formats.parsing import TRUTH_WORDS, ExpressionBuilder, parse
from mabossgen.formats.precedence import finished
from mabossgen.model.expressions import Alias, Expression, NodeRef, Variable, substitute
from mabossgen.model.levels import level_of
from mabossgen.model.network import Network, check_nesting
from mabossgen.model.settings import Formula, Settings
from mabossgen.model.warnings import warn

Kind = Literal["readout", "event"]

_NAME = re.compile(r"(?a)(?!(?i:and|x?or|not|true|false)$)[A-Za-z_]\w*")
# Tables have columns of these names beside those of readouts and events.
_COLUMNS = ("time", "cell", "mutant", "treatment", "samples", "member", "pop", "step", "max_time")
_EVENT_COLUMNS = ("_share", "_median")


def with_formulas(
    network: Network, settings: Settings, kind: Kind, texts: Mapping[str, str]
) -> Settings:
    """`settings` with more readouts or events, as `kind` says. `texts` may replace earlier ones."""
    if not isinstance(texts, Mapping):
        raise ModelError(f'{kind}s are given as a dict, such as {{"Both": "A & B"}}, not {texts!r}')
    for name, text in texts.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ModelError(
                f"{name!r} cannot be the name of any {kind}; names hold only A to Z, a to z, "
                "digits and _, do not start with a digit, and are no keyword"
            )
        if not isinstance(text, str):
            raise ModelError(f'{kind} {name} must be a text, such as "A & B", not {text!r}')
        expression = read_expression(text, f"{kind} {name}", network, settings)
        formulas = {each.name: each for each in getattr(settings, f"{kind}s")}
        formulas[name] = Formula(name, expression, kind)
        settings = replace(settings, **{f"{kind}s": tuple(formulas.values())})  # type: ignore[arg-type]
    _check_names(network, settings)
    return settings


def warn_of_unsaved(settings: Settings) -> None:
    """Say that a model's files will lack the readouts and events of its `settings`, if any."""
    if formulas := [*map(str, (*settings.readouts, *settings.events))]:
        warn(
            f"a model's files have no place for {listed(formulas)}; after loading them, use "
            "with_readouts and with_events (--readout, --event) again"
        )


def read_expression(text: str, source: str, network: Network, settings: Settings) -> Expression:
    """The expression in `text`, which messages call `source`, with its readouts written out."""
    readouts = {each.name: each.expression for each in settings.readouts}

    def resolve(reference: NodeRef | Variable | Alias) -> Expression:
        name = reference.name
        if isinstance(reference, Alias):
            fault = f"@{name} belongs to a node and cannot be used here; write the rule out"
        elif isinstance(reference, Variable):
            if name in settings.variables:
                return reference
            known = [f"${each}" for each in settings.variables]
            fault = f"unknown variable ${name}" + (
                suggestion(f"${name}", known) or "; give it a value in the .cfg"
            )
        elif name in network.indices:
            return reference
        elif nodes := network.levels.get(name):
            return level_of(nodes)
        elif found := readouts.get(name) or TRUTH_WORDS.get(name.lower()):
            return found
        else:
            fault = f"unknown node {name}{suggestion(name, [*network.names, *readouts])}"
        raise ModelError(fault, reference.location)

    start = Location(source, 1, 1)
    if not text.strip():
        raise ModelError("the expression is empty", start)
    written = finished(parse("formula", ExpressionBuilder, text, source, lambda fault: None))
    check_nesting(written, start)
    check_nesting(expression := substitute(written, resolve), start)
    return expression


def _check_names(network: Network, settings: Settings) -> None:
    """No two columns of any table may have the same name."""
    owners = {name + end: f"node {name}" for end in ("_error", "") for name in network.names}
    for formula in (*settings.readouts, *settings.events):
        stems = ("", *_EVENT_COLUMNS) if formula.kind == "event" else ("",)
        for column in (formula.name + stem + end for stem in stems for end in ("", "_error")):
            owner = "a column of the tables" if column.lower() in _COLUMNS else owners.get(column)
            if owner:
                raise ModelError(
                    f"the name {column} is taken by {owner}; give {formula} another name"
                )
            owners[column] = str(formula)
