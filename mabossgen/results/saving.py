"""Which files a result is saved as, and publishing them together."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from mabossgen.errors import ModelError, OutputError, SimulationError
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike, check_writable, staged
from mabossgen.results.record import Record
from mabossgen.results.writers import endings, windows
from mabossgen.results.writers.notation import Notation
from mabossgen.results.writers.report import report_text

# By the end of a file's name, its content in pieces that are made as they are written.
Files: TypeAlias = dict[str, Iterable[str | memoryview]]

FORMATS = ("csv", "json")


def check_prefix(prefix: PathLike) -> None:
    """Raise the OutputError that saving under `prefix` would, so that no long run ends in it."""
    for stem in ("_probtraj", "_finalprob", "_fp", "_nodes"):
        for extension in FORMATS:
            check_writable(_path(prefix, f"{stem}.{extension}"))
    check_writable(_path(prefix, "_run.txt"))


def save(record: Record, prefix: PathLike, *, hexfloat: bool, format: str) -> list[Path]:
    if format not in FORMATS:
        raise ModelError(f"format must be csv or json, not {format!r}")
    notation = Notation(bool(hexfloat), json=format == "json")
    files = _main_files(record, notation)
    if record.estimates.nodes is not None:
        files |= _requested_files(record, notation)
    files["_run.txt"] = report_text(record, list(files))

    with staged() as stage:
        for suffix, pieces in files.items():
            with stage.path(_path(prefix, suffix)).open("wb") as file:
                for piece in pieces:
                    file.write(piece.encode() if isinstance(piece, str) else piece)
    return [_path(prefix, suffix) for suffix in files]


def _path(prefix: PathLike, suffix: str) -> Path:
    return Path(os.fspath(prefix) + suffix)


def _main_files(record: Record, notation: Notation) -> Files:
    estimates, json = record.estimates, notation.json
    extension = "json" if json else "csv"
    files: Files = {}
    if estimates.states is not None:
        probtraj = windows.probtraj_json if json else windows.probtraj_csv
        files[f"_probtraj.{extension}"] = probtraj(record, notation)
    elif estimates.final is not None:
        final = endings.final_json if json else endings.final_csv
        files[f"_finalprob.{extension}"] = final(estimates.final, record.outputs, notation)
    if estimates.fixed_points is not None:
        fixed_points = endings.fixed_points_json if json else endings.fixed_points_csv
        files[f"_fp.{extension}"] = fixed_points(estimates.fixed_points, record.nodes, notation)
    if estimates.nodes is not None or estimates.final_nodes is not None:
        files["_nodes.csv"] = windows.nodes_csv(record, notation)
    return files


def _requested_files(record: Record, notation: Notation) -> Files:
    """The files that only some settings ask for. Their writers are imported only then.

    Many a .cfg asks for them by habit, so one that is too large does not cost the others.
    """
    run = record.run
    files: Files = {}
    if (graph := record.estimates.graph) is not None:
        from mabossgen.results.writers.graph import GraphFiles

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
        from mabossgen.results.writers.trajectories import trajectories_text

        files["_traj.txt"] = trajectories_text(record)
    return files


def _statdist_files(record: Record, notation: Notation) -> Files:
    from mabossgen.results.writers.statdist import StatdistFiles

    if record.clusters is None:
        from mabossgen.results.stationary import estimate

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
