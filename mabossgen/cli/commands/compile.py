"""Build a model's shared library, or find it in the cache, and print its path.

No .cfg is needed, because settings are given to the library when it runs. A .cfg only tells
whether a plain .bnd is run as a population, and what a population's custom output is.
"""

import argparse
from contextlib import suppress
from pathlib import Path

from mabossgen.api.loading import read_statements
from mabossgen.cli import loading, options
from mabossgen.cli.console import note, warn
from mabossgen.compiler.build.library import HEADER, copy_library
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.formats.models import configuration_beside, read_model
from mabossgen.model.configuration import is_population, resolve
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement
from mabossgen.model.warnings import network_warnings
from mabossgen.output import check_writable
from mabossgen.populations.popmaboss.program import PopProgram

PURPOSE = "build a model's shared library"
POSITION = 180


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network_options(parser)
    text = "a .cfg file; may be repeated (default: the one beside MODEL)"
    options.add_value(parser, "-c --config", "CFG", text, type=Path, action="append")
    text = f"copy the library to this file, with its header {HEADER} beside it"
    options.add_value(parser, "-o --output", "LIBRARY", text, type=Path)


def execute(arguments: argparse.Namespace) -> None:
    network, _ = read_model(arguments.model, use_sbml_names=arguments.use_sbml_names)
    for message in network_warnings(network):
        warn(message)
    library = arguments.output
    if library is not None:
        check_writable(library)
        loading.protect_inputs([Path(arguments.model)], [library])
    program, *others = _programs(network, _statements(arguments))
    built = program.build()
    for other in others:
        other.build()
    if library is not None:
        copy_library(built, library, program.runtime)
    note(f"The library was {'reused from the cache' if built.reused else 'built'}")
    print(library or built.path)


def _statements(arguments: argparse.Namespace) -> list[Statement]:
    if arguments.config:
        return read_statements(arguments.config)
    # A file that the user did not name must not stop the build.
    with suppress(ModelError):
        return read_statements(filter(None, [configuration_beside(arguments.model)]))
    return []


def _programs(network: Network, statements: list[Statement]) -> list[Program]:
    """The model's own program, and then any other that a run of it would build."""
    if not is_population(network, statements):
        return [Program(network)]
    program = PopProgram(network)
    # Settings that are still incomplete are for a run to refuse.
    with suppress(ModelError):
        settings = resolve(network, statements, of_population=True)
        if settings.custom_pop_output is not None:
            return [program, program.with_custom_output(settings)]
    return [program]
