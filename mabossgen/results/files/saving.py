"""Which files a result is saved as, their report in _run.txt, and publishing them together."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from mabossgen.errors import ModelError, OutputError, SimulationError
from mabossgen.formats.printing import format_events, format_expression, format_node, format_number
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike, check_writable, write_all
from mabossgen.results.files import write_tables
from mabossgen.results.files.events import event_files
from mabossgen.results.files.notation import Notation
from mabossgen.results.files.write_tables import GraphFiles
from mabossgen.results.files.write_trajectories import StatdistFiles, trajectories_text
from mabossgen.results.record import Record, RunInfo
from mabossgen.results.stationary import estimate
from mabossgen.version import __version__

# By the end of a file's name, its content in pieces that are made as they are written.
Files: TypeAlias = dict[str, Iterable[str | memoryview]]

FORMATS = ("csv", "json")
MEMBERS_SUFFIX = "_members.csv"
_STEMS = ("_probtraj", "_finalprob", "_fp", "_nodes")
USUAL_SUFFIXES = (*(f"{stem}.{ending}" for stem in _STEMS for ending in FORMATS), "_run.txt")

_WIDTH = 105


def check_prefix(prefix: PathLike, suffixes: Iterable[str] = USUAL_SUFFIXES) -> None:
    for suffix in suffixes:
        check_writable(_path(prefix, suffix))


def save(
    record: Record, prefix: PathLike, *, hexfloat: bool, format: str, further: Files | None = None
) -> list[Path]:
    if format not in FORMATS:
        raise ModelError(f"format must be csv or json, not {format!r}")
    notation = Notation(bool(hexfloat), json=format == "json")
    record = record.within_budget(f"_probtraj.{format}, the table of states over time,")
    files = _main_files(record, notation)
    if record.estimates.nodes is not None:
        files |= _requested_files(record, notation)
    files |= event_files(record, notation)
    files["_run.txt"] = report_text(record, [*files, "_run.txt", *(further or {})])
    return write_files(prefix, files | (further or {}))


def write_files(prefix: PathLike, files: Files) -> list[Path]:
    write_all((_path(prefix, suffix), pieces) for suffix, pieces in files.items())
    return [_path(prefix, suffix) for suffix in files]


def add_empty_files(prefix: PathLike, written: Iterable[Path], format: str = "csv") -> None:
    """Add to those `written` the files that MaBoSS writes even if empty, and its scripts open."""
    suffixes = (f"_statdist.{format}", "_observed_graph.csv", "_observed_durations.csv")
    write_all((path, "") for path in {_path(prefix, suffix) for suffix in suffixes} - {*written})


def save_as_maboss(
    record: Record, prefix: str, hexfloat: bool = False, format: str = "csv"
) -> None:
    """Write a run's files, with those that MaBoSS leaves empty."""
    written = save(record, prefix, hexfloat=hexfloat, format=format)
    if record.estimates.nodes is not None:
        add_empty_files(prefix, written, format)


def _path(prefix: PathLike, suffix: str) -> Path:
    return Path(os.fspath(prefix) + suffix)


def _main_files(record: Record, notation: Notation) -> Files:
    estimates, json = record.estimates, notation.json
    extension = "json" if json else "csv"
    files: Files = {}
    if estimates.states is not None:
        probtraj = write_tables.probtraj_json if json else write_tables.probtraj_csv
        files[f"_probtraj.{extension}"] = probtraj(record, notation)
    elif estimates.final is not None:
        final = write_tables.final_text(estimates.final, record.outputs, notation)
        files[f"_finalprob.{extension}"] = final
        # What else the table of states would have held, if it passed its budget.
        if estimates.transition_entropy is not None:
            files["_entropy.csv"] = write_tables.entropy_csv(record, notation)
        if (last := estimates.last_window) is not None:
            files["_lastprob.csv"] = write_tables.last_window_csv(last, record.outputs, notation)
    if estimates.fixed_points is not None:
        fixed_points = write_tables.fixed_points_json if json else write_tables.fixed_points_csv
        files[f"_fp.{extension}"] = fixed_points(estimates.fixed_points, record.nodes, notation)
    if estimates.nodes is not None or estimates.final_nodes is not None:
        files["_nodes.csv"] = write_tables.nodes_csv(record, notation)
    return files


def _requested_files(record: Record, notation: Notation) -> Files:
    """Many a .cfg asks for these files by habit, so one that is too large costs no other."""
    run = record.run
    files: Files = {}
    if (graph := record.estimates.graph) is not None:
        try:
            tables = GraphFiles(graph, record.graph_nodes)
        except OutputError as error:
            warn(f"the observed graph is left out: {error}")
        else:
            files["_observed_graph.csv"] = tables.counts_csv()
            files["_observed_durations.csv"] = tables.durations_csv()
    if run.settings.statdist_traj_count if run else record.clusters:
        files |= _statdist_files(record, notation)
    if run and run.settings.display_traj and not record.is_exact:
        files["_traj.txt"] = trajectories_text(record)
    return files


def _statdist_files(record: Record, notation: Notation) -> Files:
    if record.clusters is None:
        statdist = StatdistFiles(*estimate(record), record.nodes, notation)
    elif isinstance(clusters := record.clusters(), SimulationError):
        warn(f"_statdist is left out: {clusters}")
        return {}
    else:
        statdist = StatdistFiles(clusters, None, record.nodes, notation)
    if not notation.json:
        return {"_statdist.csv": statdist.csv()}
    return {
        "_statdist.json": statdist.trajectories_json(),
        "_statdist_cluster.json": statdist.clusters_json(),
        "_statdist_distrib.json": statdist.distributions_json(),
    }


def report_text(record: Record, suffixes: Iterable[str]) -> Iterator[str]:
    """The text of `_run.txt`. It lists the run's files by `suffixes`, to tell them from older."""
    run = record.run
    paragraphs = [
        {"mabossgen version": __version__},
        _timing(run) if run else {},
        _facts(record),
        {"Files": " ".join(suffixes)},
    ]
    texts = ("".join(f"{label}: {value}\n" for label, value in p.items()) for p in paragraphs if p)
    yield "\n" + _section("Run", "\n".join(texts) + "\n")
    if run:
        variables = sorted(run.settings.variables.items())
        network = run.program.network
        blocks = [*map(format_node, network.nodes), *format_events(network.events)]
        yield _section("Network", "\n".join(blocks))
        yield _section("Variables", "".join(f"${k} = {format_number(v)};\n" for k, v in variables))


def _timing(run: RunInfo) -> dict[str, str]:
    threads = "1 thread" if run.workers == 1 else f"{run.workers} threads at most"
    return {
        "Run start time": time.ctime(run.ended - run.seconds),
        "Run end time": time.ctime(run.ended),
        "Core elapsed runtime": f"{run.seconds:.3f} secs using {threads}",
    }


def _facts(record: Record) -> dict[str, str]:
    estimates = record.estimates
    times = {"Time Tick": record.time_tick, "Max Time": record.max_time}
    # Files that were read without their report may not have said.
    facts = {label: format_number(value) for label, value in times.items() if not math.isnan(value)}
    facts["Sample Count"] = str(estimates.samples)
    if record.run:
        settings = record.run.settings
        clustered = min(settings.statdist_traj_count, estimates.samples)
        facts["StatDist Trajectory Count"] = str(clustered)
        facts["Discrete Time"] = str(settings.discrete_time).upper()
        facts["Random Generator"] = "none" if record.is_exact else "xoshiro256++"
    if record.mutants is not None:
        facts["Mutants"] = " ".join(record.mutants) or "none"
    if record.drugs:
        facts["Drugs"] = " ".join(record.drugs)
    if record.readouts:
        facts["Readouts"] = " ".join(record.readouts)
    for formula in (*settings.readouts, *settings.events) if record.run else ():
        facts[f"{formula.kind.title()} {formula.name}"] = format_expression(formula.expression)
    if record.name:
        facts["Model"] = " ".join(record.name.split())
    return facts | {
        "Kernel": estimates.kernel,
        "Seed Pseudo Random": str(estimates.seed),
        "Output nodes": "".join(f"{node} " for node in record.outputs),
    }


def _section(title: str, body: str) -> str:
    return f"{f' {title} ':-^{_WIDTH}}\n{body}{'-' * _WIDTH}\n\n"
