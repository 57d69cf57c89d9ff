"""MaBoSS's `--ensemble`: its members, their settings and their files."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mabossgen.api.computation import run
from mabossgen.api.loading import read_statements
from mabossgen.cli.options import read_overrides, run_keywords
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.loading import assemble_ensemble, read_members
from mabossgen.ensembles.result import EnsembleRecord
from mabossgen.errors import ModelError
from mabossgen.model.statements import SetOption, Statement
from mabossgen.output import staged
from mabossgen.parallel.progress import progress_bar
from mabossgen.results.files.saving import add_empty_files, check_prefix, save
from mabossgen.results.record import Record
from mabossgen.simulation.options import RunOptions


def run_members(arguments: argparse.Namespace, warn: Callable[[str], None]) -> None:
    """Check the ensemble that `arguments` describe and, given a prefix, simulate it."""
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
    _save(record, prefix, arguments)
    if arguments.save_individual:
        _save_members(record, arguments, warn)


def _load(arguments: argparse.Namespace, warn: Callable[[str], None]) -> Ensemble:
    sources, members = arguments.configuration, arguments.members
    own_files = None
    if arguments.ensemble_istates:
        own_files = [source for source in sources if isinstance(source, Path)]
        sources = [source for source in sources if not isinstance(source, Path)]
        if len(own_files) != len(members) or any(map(_is_folder_or_zip, members)):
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
    # All members run under the same settings, of which the last file to give one decides.
    options: dict[str, Statement] = {
        statement.name.lower(): statement
        for group in loaded.members.groups
        for statement in loaded.own[group].statements
        if isinstance(statement, SetOption)
    }
    overrides = read_overrides(arguments.config_vars)
    return assemble_ensemble(loaded, [*options.values(), *statements], overrides, warn)


def _is_folder_or_zip(path: str) -> bool:
    return Path(path).is_dir() or path.lower().endswith(".zip")


def _save(record: Record, prefix: str, arguments: argparse.Namespace) -> None:
    written = save(record, prefix, hexfloat=arguments.hexfloat, format=arguments.format)
    if not arguments.final:
        add_empty_files(prefix, written, arguments.format)


def _save_members(
    record: EnsembleRecord, arguments: argparse.Namespace, warn: Callable[[str], None]
) -> None:
    for member, name in enumerate(record.member_names):
        prefix = f"{arguments.output}_model_{member}"
        if member in record.member_tables:
            _save(record.of_member(member), prefix, arguments)
            continue
        # Files of an earlier run must not pass for this one's.
        with staged() as stage:
            for stem in ("finalprob" if arguments.final else "probtraj", "fp"):
                stage.path(f"{prefix}_{stem}.{arguments.format}")
        warn(f"no trajectory drew the member {name}, so its files {prefix}_* are empty")
