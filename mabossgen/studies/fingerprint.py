"""What a study's rows are computed from, in a form that every later version must give again.

Users' `.study` files hold digests of the text that is written here, so that text is a file format.
A field that a later version adds is written only when it is not at its default.
"""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from mabossgen.api.base import BaseModel
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.model import expressions, statements
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.study import Study

if TYPE_CHECKING:
    from mabossgen.ensembles.ensemble import Ensemble

# Each key is worded to stand in a message.
Fingerprint: TypeAlias = dict[str, object]

SEED = "seed"
# Raise this with any change that makes a seed give other trajectories.
RANDOM_STREAM = 3
# That of stored files which name none.
FIRST_RANDOM_STREAM = 1

# Each class's tag, and the fields that are always written. These words stay whatever is renamed.
# A class that is not listed has no tag, and so is known by its fields alone.
_FORMS: dict[type, tuple[str, tuple[str, ...]]] = {
    Condition: ("Condition", ("label", "parameters", "initial", "mutations")),
    statements.SetVariable: ("SetVariable", ("name", "value")),
    statements.SetNodeAttribute: ("SetNodeAttribute", ("node", "attribute", "value")),
    statements.SetJointInitial: ("SetJointInitial", ("nodes", "rows")),
    statements.SetSchedule: ("SetSchedule", ("node", "entries")),
    expressions.Number: ("Number", ("value",)),
    expressions.NodeRef: ("NodeRef", ("name",)),
    expressions.Variable: ("Variable", ("name",)),
    expressions.Alias: ("Alias", ("name",)),
    expressions.Not: ("Not", ("operand",)),
    expressions.Logical: ("Logical", ("operator", "operands")),
    expressions.Arithmetic: ("Arithmetic", ("operators", "operands")),
    expressions.Comparison: ("Comparison", ("operator", "left", "right")),
    expressions.Conditional: ("Conditional", ("branches", "otherwise")),
    expressions.Call: ("Call", ("function", "arguments")),
}
# These settings have a key of their own, follow from the statements, or do not affect a row.
_COVERED_SETTINGS = (
    *("sample_count", "max_time", "time_tick", "discrete_time", "seed_pseudorandom", "mutations"),
    *("variables", "initial", "internal", "reference", "in_graph", "schedules"),
    *("use_physrandgen", "thread_count", "display_traj"),
    *("statdist_traj_count", "statdist_cluster_threshold"),
)


def fingerprint_of(
    model: BaseModel[Any], study: Study, options: RunOptions | None = None, has_states: bool = False
) -> Fingerprint:
    """Equal for two studies only if their rows are."""
    settings, options = model.settings, options or RunOptions()
    if isinstance(model, Model):
        network, first, others = model.program.digest, model, []
    else:
        ensemble = cast("Ensemble", model)
        members, (first, *others) = ensemble.collection, ensemble.groups
        rules = [rule.rules for rule in members.rules]
        network = _digest([model.nodes, rules, members.choices.tolist(), members.groups.tolist()])
    method = {
        "exact": options.exact,
        "kernel": options.kernel != "auto" and options.kernel,
        "most_samples": options.precision and options.caps_samples and settings.sample_count,
        "precision": options.precision,
        "random_sampling": options.random_sampling,
        "states": has_states,
        "steady_state": options.steady_state,
        "members' settings": others and _digest([[_written(g), g.settings] for g in others]),
    }
    return {
        "network": network,
        "rows": _digest([study.label_column, *study.stored_rows()]),
        "outputs": _digest(model.outputs),
        "configuration": _digest(_written(first)),
        "mutations": _digest(sorted(settings.mutations.items())),
        "sample_count": settings.sample_count,
        "max_time": settings.max_time,
        "time_tick": settings.time_tick,
        "discrete_time": settings.discrete_time,
        SEED: settings.seed_pseudorandom,
        **{name: _digest(value) for name, value in _other_fields(settings, _COVERED_SETTINGS)},
        **{name: value for name, value in method.items() if value},
    }


def _written(model: Model) -> list[object]:
    """The configuration is not resolved, since a row may change what it derives others from."""
    written = [each for each in model.statements if not isinstance(each, statements.SetOption)]
    return [written, sorted(model.overrides.items())]


class _Verbatim(str):
    """Text that stands in a fingerprint as it is."""


def record(tag: str = "", /, **fields: object) -> object:
    """Stands for a class of a release, without its empty fields unless it has a `tag`."""
    parts = (f"{name}={_text(value)}" for name, value in fields.items() if value or tag)
    return _Verbatim(f"{tag}({', '.join(parts)})")


def _digest(value: object) -> str:
    return hashlib.sha256(_text(value).encode()).hexdigest()


def _text(value: Any) -> str:
    """Python's literal of a plain value, and `Tag(field=value, ...)` of a record."""
    if value is None or type(value) in (str, bool, int, float):
        return repr(value)
    if isinstance(value, _Verbatim):
        return value
    if isinstance(value, statements.PlainRows):
        value = tuple(value)  # How a table's rows are kept is no part of their value.
    # Comprehensions would double the depth of the recursion, which nested expressions cannot bear.
    parts = []
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        tag, always = _FORMS.get(type(value), ("", ()))
        for name in always:
            parts.append(f"{name}={_text(getattr(value, name))}")
        for name, part in _other_fields(value, always):
            parts.append(f"{name}={_text(part)}")
        return f"{tag}({', '.join(parts)})"
    if isinstance(value, tuple | list):
        for part in value:
            parts.append(_text(part))
        joined = ", ".join(parts)
        return f"[{joined}]" if isinstance(value, list) else f"({joined}{',' * (len(parts) == 1)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_text(key)}: {_text(value[key])}" for key in value) + "}"
    if isinstance(value, Set):
        return "{" + ", ".join(sorted(map(_text, value))) + "}"
    # NumPy's scalars print differently in each of its releases.
    plain = str if isinstance(value, str) else int if isinstance(value, Integral) else float
    return repr(plain(value))


def _other_fields(record: Any, known: Sequence[str]) -> Iterator[tuple[str, object]]:
    kind: type = type(record)
    for name, default in _defaults(kind):
        if name not in known and (value := getattr(record, name)) != default:
            yield name, value


@cache
def _defaults(kind: Any) -> list[tuple[str, object]]:
    """The defaults of a record's fields, by name. A place in a file is no part of a value."""
    missing = dataclasses.MISSING
    if not dataclasses.is_dataclass(kind):
        return [(name, kind._field_defaults.get(name, missing)) for name in sorted(kind._fields)]
    return [
        (field.name, field.default if field.default_factory is missing else field.default_factory())
        for field in sorted(dataclasses.fields(kind), key=lambda field: field.name)
        if field.compare
    ]
