"""The ensemble that a command's flags describe."""

import argparse
from pathlib import Path

from mabossgen.api.arguments import each_node_once
from mabossgen.api.loading import read_statements
from mabossgen.cli import options
from mabossgen.cli.console import warn
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.loading import assemble_ensemble, read_members
from mabossgen.model.network import Network


def load_members(arguments: argparse.Namespace) -> Ensemble:
    sources, configuration = arguments.model, arguments.configuration
    statements = read_statements(configuration)
    loaded = read_members(
        sources[0] if isinstance(sources, list) and len(sources) == 1 else sources,
        reads_own_settings=not any(isinstance(source, Path) for source in configuration),
        use_sbml_names=arguments.use_sbml_names,
    )
    network = Network(loaded.members.nodes)
    statements += options.flag_statements(network, arguments)
    overrides = options.read_overrides(arguments.config_vars)
    ensemble = assemble_ensemble(loaded, statements, overrides, warn)
    mutations = each_node_once(network, arguments.mutate, "--mutate")
    return ensemble.mutate(mutations) if mutations else ensemble
