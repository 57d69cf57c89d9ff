"""The model that a command's flags describe, and the files that it is read from."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from mabossgen.api.arguments import (
    STORED,
    each_node_once,
    initial_statements,
    mutation_states,
    option_statements,
    output_statements,
)
from mabossgen.api.base import BaseModel
from mabossgen.api.loading import assemble, read_statements
from mabossgen.api.model import Model
from mabossgen.cli.console import note, warn
from mabossgen.compiler.build.library import recall
from mabossgen.errors import ModelError, OutputError
from mabossgen.formats.cfg import parse_overrides
from mabossgen.formats.models import configuration_beside, read_model
from mabossgen.formats.reuse import reusing
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement
from mabossgen.model.values import option_values

_Model = TypeVar("_Model", bound=BaseModel[Any])

_SETTINGS = ("samples", "max_time", "time_tick", "seed")


def read_overrides(texts: Sequence[str]) -> dict[str, float]:
    return {name: value for text in texts for name, value in parse_overrides(text, "-v").items()}


def load_any(arguments: argparse.Namespace) -> BaseModel[Any]:
    """As `load_model`, but a folder, a zip or a list of files is an ensemble."""
    if is_ensemble(arguments.model):
        return _with_treatments(_load_members(arguments), arguments)
    return load_model(arguments)


def is_ensemble(source: str | list[str]) -> bool:
    return isinstance(source, list) or Path(source).is_dir() or source.lower().endswith(".zip")


def _load_members(arguments: argparse.Namespace) -> BaseModel[Any]:
    from mabossgen.ensembles.loading import assemble_ensemble, read_members

    sources, configuration = arguments.model, arguments.configuration
    statements = read_statements(configuration)
    loaded = read_members(
        sources[0] if isinstance(sources, list) and len(sources) == 1 else sources,
        reads_own_settings=not any(isinstance(source, Path) for source in configuration),
        use_sbml_names=arguments.use_sbml_names,
    )
    network = Network(loaded.members.nodes)
    statements += flag_statements(network, arguments)
    overrides = read_overrides(arguments.config_vars)
    ensemble = assemble_ensemble(loaded, statements, overrides, warn)
    mutations = each_node_once(network, arguments.mutate, "--mutate")
    return ensemble.mutate(mutations) if mutations else ensemble


@reusing(recall)
def load_model(arguments: argparse.Namespace) -> Model:
    network, implied = read_model(arguments.model, use_sbml_names=arguments.use_sbml_names)
    sources = arguments.configuration
    if beside := _implied_configuration(arguments):
        note(f"Using the settings in {beside}")
        sources = [beside, *sources]
    # Resolved at once, so that a flag can correct what the files alone would be refused for.
    statements = (*implied, *read_statements(sources), *flag_statements(network, arguments))
    overrides = read_overrides(arguments.config_vars)
    states = mutation_states(network, each_node_once(network, arguments.mutate, "--mutate"))
    held = {name: is_on for name, is_on in states.items() if is_on is not None}
    try:
        model = assemble(network, statements, overrides, held, warn)
    except ModelError:
        _note_unread_configuration(arguments)
        raise
    # A stored mutant may change rules too.
    for name in (name for name, value in arguments.mutate if value is STORED):
        model = model.mutate(name)
    return _with_treatments(model, arguments)


def _with_treatments(model: _Model, arguments: argparse.Namespace) -> _Model:
    """The `model` under the drugs of --treat, with each --rule, --readout and --event."""
    if arguments.rule:
        model = model.with_rules(each_node_once(model.network, arguments.rule, "--rule"))
    for drug, dose, start, end in arguments.treat:
        model = model.treat({drug: dose}, arguments.treat_mode, start, end)
    for flag in ("readout", "event"):
        given = getattr(arguments, flag, None) or []
        for name, times in Counter(name for name, _ in given).items():
            if times > 1:
                raise ModelError(f"the name {name} is taken by another --{flag}")
        if given:
            model = getattr(model, f"with_{flag}s")(dict(given))
    return model


def flag_statements(network: Network, arguments: argparse.Namespace) -> list[Statement]:
    """The .cfg statements that the flags for settings, --outputs and --initial stand for."""
    values = option_values({name: getattr(arguments, name, None) for name in _SETTINGS})
    statements = list(option_statements(values))
    if arguments.outputs is not None:
        statements += output_statements(network, arguments.outputs)
    for name in (name for name, value in arguments.initial if value is STORED):
        statements += network.stored.state(name)
    pairs = (pair for pair in arguments.initial if pair[1] is not STORED)
    return statements + initial_statements(network, each_node_once(network, pairs, "--initial"))


def _note_unread_configuration(arguments: argparse.Namespace) -> None:
    """The likeliest cause of incomplete settings is a file that was expected to be read."""
    beside, read = configuration_beside(arguments.model), files_read(arguments)
    if beside and not any(map(beside.samefile, read)):
        note(f"{beside} is not read when -c is given; to build on it, put -c {beside} first")
    elif len(read) == 1:
        note(f"No .cfg was given with -c, and none lies beside {arguments.model}")


def files_read(arguments: argparse.Namespace) -> list[Path]:
    """The files that `load_model` reads."""
    if is_ensemble(arguments.model):
        return [source for source in arguments.configuration if isinstance(source, Path)]
    sources = [Path(arguments.model), _implied_configuration(arguments), *arguments.configuration]
    return [source for source in sources if isinstance(source, Path)]


def _implied_configuration(arguments: argparse.Namespace) -> Path | None:
    given = any(isinstance(source, Path) for source in arguments.configuration)
    return None if given else configuration_beside(arguments.model)


def protect_inputs(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse an output that is one of the inputs, even under another name or through a link."""
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in inputs):
            raise OutputError(f"{output} is an input and would be overwritten; choose another -o")
