"""Ensembles from folders, archives, files and models, for Python and for the commands."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from mabossgen.api.arguments import as_path, parameter_values
from mabossgen.api.base import Change
from mabossgen.api.loading import read_statements, warn_caller
from mabossgen.api.model import Model
from mabossgen.compiler.program import Program
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.members import Members
from mabossgen.ensembles.rules import RuleCollection
from mabossgen.ensembles.sources import MemberFile, file_on_disk, member_files
from mabossgen.errors import ModelError, listed
from mabossgen.formats.bnd import Redefinition
from mabossgen.formats.cfg import parse_configuration
from mabossgen.model.drugs import Drug
from mabossgen.model.settings import Formula
from mabossgen.model.statements import Statement
from mabossgen.model.warnings import configuration_warnings
from mabossgen.output import PathLike

Source: TypeAlias = PathLike | Iterable[PathLike | Model]


class OwnSettings(NamedTuple):
    statements: tuple[Statement, ...]
    overrides: Mapping[str, float]
    mutations: Mapping[str, bool]
    drugs: tuple[Drug, ...] = ()


class Loaded(NamedTuple):
    """Members whose settings are not yet checked."""

    members: Members
    own: list[OwnSettings]  # by group
    warnings: list[str]


def load_ensemble(
    source: Source, *cfgs: PathLike, parameters: Mapping[str, float] | None = None
) -> Ensemble:
    """Read an ensemble: many networks over the same nodes.

    Parameters
    ----------
    source
        A folder or a zip archive of `.bnd` or `.bnet` files, taken in the order of their names.
        Or a list of such files, or of models. A model keeps its own variables, initial states,
        mutations, schedules and drugs.
    *cfgs
        The paths of `.cfg` files, applied in order to every member. Without any, a member reads
        the one of its own name, or else the only other one in the folder or zip that is `source`.
    parameters
        Values of `$variables`. They beat those in the files, and supply any that are missing.

    Examples
    --------
    >>> files = [model.save(name)[0] for name in ("first", "second")]
    >>> mabossgen.load_ensemble(files, "first.cfg").members
    ('first', 'second')
    """
    statements = read_statements(Path(as_path(cfg, "each .cfg")) for cfg in cfgs)
    source = [*source] if isinstance(source, Iterator) else source
    loaded = read_members(source, reads_own_settings=not cfgs)
    overrides = {} if parameters is None else parameter_values(parameters)
    ensemble = assemble_ensemble(loaded, statements, overrides, warn_caller)
    formulas = _formulas_of(source)
    return ensemble._changed(Change(formulas=formulas)) if formulas else ensemble


def _formulas_of(source: Source) -> tuple[Formula, ...]:
    """The readouts and events of the members that are given as models."""
    items = source if isinstance(source, Iterable) else [source]
    found = {item._formulas for item in items if isinstance(item, Model)}
    if len(found) > 1:
        raise ModelError(
            "the models differ in their readouts or events, which an ensemble's members must "
            "share; give them to the ensemble itself, with with_readouts and with_events"
        )
    return found.pop() if found else ()


def assemble_ensemble(
    loaded: Loaded,
    statements: Sequence[Statement],
    overrides: Mapping[str, float],
    warn: Callable[[str], None],
) -> Ensemble:
    for message in (*loaded.warnings, *configuration_warnings(statements)):
        warn(message)
    groups = (
        Model(Program(network), (*own, *statements), {**own_overrides, **overrides}, held, drugs)
        for network, (own, own_overrides, held, drugs) in zip(
            loaded.members.networks(), loaded.own, strict=True
        )
    )
    return Ensemble(loaded.members, tuple(groups))


def read_members(
    source: Source,
    *,
    reads_own_settings: bool = False,
    own_files: Sequence[Path] | None = None,
    use_sbml_names: bool = False,
    redefinition: Redefinition = "refuse",
) -> Loaded:
    """Read each member of `source`, with the `.cfg` beside it or else that of `own_files`."""
    rules = RuleCollection()
    files: list[str] = []  # as messages name them
    paths: list[str] = []  # A model that was given as text has none.
    groups: list[int] = []
    # Members are in one group if their settings were written alike.
    known: dict[object, int] = {}
    own: list[OwnSettings] = []
    with ExitStack() as stack:
        for number, member in enumerate(_members_of(source, stack)):
            if isinstance(member, Model):
                paths.append(_file_of(member))
                files.append(f"model_{number}" + f" ({paths[-1]})" * bool(paths[-1]))
                rules.add(member.network, files[-1])
                held, drugs = member.settings.mutations, member.settings.drugs
                settings = OwnSettings(member.statements, member.overrides, held, drugs)
                key: object = (id(member.statements), repr(settings[1:]))
            else:
                paths.append(member.network.path)
                files.append(paths[-1])
                implied = rules.add_text(
                    member.network.read(),
                    files[-1],
                    use_sbml_names=use_sbml_names,
                    redefinition=redefinition,
                )
                cfg = member.configuration if reads_own_settings else None
                cfg = file_on_disk(str(own_files[number])) if own_files else cfg
                text = cfg.read() if cfg else ""
                key = (repr(implied), text)
                is_new = cfg and key not in known
                written = parse_configuration(text, cfg.path) if cfg and is_new else ()
                settings = OwnSettings((*implied, *written), {}, {})
                if found := [*configuration_warnings(written)]:
                    rules.warnings.append(found)
            groups.append(known.setdefault(key, len(known)))
            if len(known) > len(own):
                own.append(settings)
    if not files:
        raise ModelError("the list of members is empty")
    place = os.fsdecode(source) if isinstance(source, str | os.PathLike) else ""
    members = Members(
        (place and Path(place).resolve().name.removesuffix(".zip")) or "Ensemble",
        place or listed(files, 2),
        _names(files, paths),
        tuple(files),
        rules.shared_nodes(),
        tuple(rules.rules),
        np.array(rules.choices, np.uint32).reshape(len(files), -1),
        np.array(groups, np.uint32),
    )
    return Loaded(members, own, _first_warnings(rules.warnings))


def _members_of(source: Source, stack: ExitStack) -> Iterator[MemberFile | Model]:
    is_one = isinstance(source, str | bytes | os.PathLike | Mapping)
    is_one = is_one or not isinstance(source, Iterable)
    for item in [source] if is_one else source:  # type: ignore[union-attr]
        if isinstance(item, Model):
            yield item
        elif isinstance(item, str | os.PathLike):
            yield from stack.enter_context(member_files(os.fsdecode(item)))
        else:
            raise ModelError(
                f"an ensemble is a folder, a zip, or a list of files or models, not {item!r:.80}"
            )


def _file_of(model: Model) -> str:
    sources = (node.location.source for node in model.network.nodes if node.location)
    return next((source for source in sources if not source.startswith("<")), "")


def _names(files: Sequence[str], paths: Sequence[str]) -> tuple[str, ...]:
    """The shortest form of the files' names that tells them apart, or else numbered ones."""
    stems = [Path(path).stem for path in paths]
    for names in (stems, [Path(path).name for path in paths], paths):
        if all(names) and len(set(names)) == len(paths):
            return tuple(names)
    # A member that was given as a model is numbered as such, as it is in messages.
    starts = (
        s if file == path else "model" for s, file, path in zip(stems, files, paths, strict=True)
    )
    return tuple(f"{start}_{number}" for number, start in enumerate(starts))


def _first_warnings(by_member: Sequence[Sequence[str]]) -> list[str]:
    """Members are alike, so a thousand of them would mostly repeat the first one's."""
    first, *others = by_member or [()]
    # A warning starts with its file, and one that differs in nothing else is no news.
    shown = {message.partition(": ")[2] for message in first}
    rest = sum(message.partition(": ")[2] not in shown for own in others for message in own)
    return [*first, *([f"warnings about other members, not shown: {rest:,}"] if rest else [])]
