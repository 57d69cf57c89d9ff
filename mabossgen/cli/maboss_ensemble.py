"""MaBoSS's `--ensemble`: its members, their settings and their files."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mabossgen.api.computation import run
from mabossgen.api.loading import read_statements
from mabossgen.cli.loading import is_ensemble, read_overrides
from mabossgen.cli.options import run_keywords
from mabossgen.ensembles import as_maboss
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.loading import read_members
from mabossgen.errors import ModelError
from mabossgen.parallel.progress import progress_bar
from mabossgen.results.files.saving import check_prefix, save_as_maboss
from mabossgen.simulation.options import RunOptions


def run_members(arguments: argparse.Namespace, warn: Callable[[str], None]) -> None:
    prefix = arguments.output
    ensemble = _load(arguments, warn)
    if prefix is None:
        return
    check_prefix(prefix)
    with run_keywords(arguments) as keywords, progress_bar("trajectories") as bar:
        options = RunOptions.of(keywords | {"progress": None if arguments.quiet else bar})
        # Scripts that call MaBoSS cannot do without the states.
        options = replace(options, keeps_members=arguments.save_individual)
        record = run(ensemble, options, "always").record
    save_as_maboss(record, prefix, arguments.hexfloat, arguments.format)
    for member, name in enumerate(record.member_names) if arguments.save_individual else ():
        as_maboss.save_member(record, member, prefix, arguments.hexfloat, arguments.format)
        if member not in record.member_tables:
            warn(f"no trajectory drew the member {name}, so {prefix}_model_{member}_* are empty")


def _load(arguments: argparse.Namespace, warn: Callable[[str], None]) -> Ensemble:
    sources, members = arguments.configuration, arguments.members
    own_files = None
    if arguments.ensemble_istates:
        own_files = [source for source in sources if isinstance(source, Path)]
        sources = [source for source in sources if not isinstance(source, Path)]
        if len(own_files) != len(members) or any(map(is_ensemble, members)):
            raise ModelError(
                "--ensemble-istates takes one -c for each member's file, in the same order, "
                f"but got {len(own_files):,} for {len(members):,}"
            )
    statements = read_statements(sources)
    loaded = read_members(
        members,
        own_files=own_files,
        use_sbml_names=arguments.use_sbml_names,
        redefinition=arguments.redefinition,
    )
    return as_maboss.assemble(loaded, statements, read_overrides(arguments.config_vars), warn)
