"""A result from saved files, ours or MaBoSS's."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from mabossgen.errors import ModelError
from mabossgen.output import PathLike
from mabossgen.results.readers.endings import read_clusters, read_final, read_fixed_points
from mabossgen.results.readers.graph import read_graph
from mabossgen.results.readers.lexicon import Lexicon
from mabossgen.results.readers.saved_run import SavedRun
from mabossgen.results.readers.windows import read_nodes, read_probtraj
from mabossgen.results.record import Clusters, Record, share_of_samples
from mabossgen.results.result import Result
from mabossgen.simulation.estimates import Deferred, Distribution, Estimates, Series


def read_result(prefix: PathLike) -> Result:
    """Read the files that mabossgen or MaBoSS saved under a prefix, or beside one that is named.

    They may be CSV or JSON, decimal or hexadecimal. An error that they do not give is NaN.
    """
    saved = SavedRun(prefix)
    record = _read_outputs(saved)
    record = _with_whole_states(record, saved)
    if saved.has("_observed_graph") and saved.has("_observed_durations"):
        lexicon = Lexicon(saved.prefix)
        tables = saved.all_rows("_observed_graph"), saved.all_rows("_observed_durations")
        estimates = replace(record.estimates, graph=read_graph(*tables, lexicon))
        record = replace(record, estimates=estimates, graph_nodes=lexicon.nodes)
    return Result(record)


def _read_outputs(saved: SavedRun) -> Record:
    """What the files say of output states and nodes."""
    samples, seed = saved.number("Sample Count", 0), saved.number("Seed Pseudo Random", 0)
    estimates = Estimates(samples, seed, kernel=saved.fact("Kernel") or "unknown")
    lexicon = Lexicon(saved.prefix)
    # The lexicon must meet every name before any is made a state.
    nodes = read_nodes(*saved.rows("_nodes"), lexicon) if saved.has("_nodes") else None
    if nodes is None:
        lexicon.declare(saved.fact("Output nodes").split())
    probtraj = read_probtraj(*saved.rows("_probtraj"), lexicon) if saved.has("_probtraj") else None
    if saved.has("_finalprob"):
        final = read_final(saved.all_rows("_finalprob"), lexicon, samples)
        estimates = replace(
            estimates,
            final=_with_known_errors(final.distribution(lexicon), estimates),
            final_nodes=share_of_samples(final.node_probabilities(lexicon), samples),
        )

    times, max_time = None, saved.number("Max Time", math.nan)
    if probtraj:
        times = probtraj.times
        estimates = replace(
            estimates,
            nodes=probtraj.nodes(lexicon),
            hamming=probtraj.hamming,
            transition_entropy=probtraj.transition_entropy,
            entropy=probtraj.entropy,
            states=Deferred(probtraj.runs(lexicon)),
            last_window=probtraj.windows[-1].distribution(lexicon),
        )
    if nodes:
        node_times, series = nodes
        if len(node_times) == 1 and node_times[0] > 0:  # The max_time of a final run.
            max_time = float(node_times[0])
            estimates = replace(estimates, final_nodes=Series(series.mean[0], series.error[0]))
        elif times is None or np.array_equal(times, node_times):
            times, estimates = node_times, replace(estimates, nodes=series)
        else:
            raise ModelError(
                f"{saved.prefix}_nodes.csv has other times than the file of states beside it;"
                " is one of them cut short, or from another run?"
            )

    step = float(times[1]) if times is not None and len(times) > 1 else math.nan
    time_tick = saved.number("Time Tick", step)
    return Record(estimates, (), lexicon.nodes, (), time_tick, max_time, listed_times=times)


def _with_whole_states(record: Record, saved: SavedRun) -> Record:
    """Add the fixed points and the stationary distributions."""
    estimates, lexicon = record.estimates, Lexicon(saved.prefix)
    lexicon.declare(saved.nodes)
    fixed_points = clusters = None
    if saved.has("_fp"):
        fixed_points = read_fixed_points(*saved.rows("_fp"), lexicon, estimates.samples)
    for kinds in (["_statdist"], ["_statdist_cluster", "_statdist_distrib"]):
        if clusters is None and all(map(saved.has, kinds)):
            first, others = saved.rows(kinds[0])
            rows = chain([first], others, *map(saved.all_rows, kinds[1:]))
            clusters = read_clusters(first, rows, lexicon, record.is_exact)

    if fixed_points:
        found = _with_known_errors(fixed_points.distribution(lexicon), estimates)
        record = replace(record, estimates=replace(estimates, fixed_points=found))
    if clusters:
        share, listed = clusters
        parts = [part.distribution(lexicon) for part in listed]
        record = replace(record, clusters=Deferred(Clusters.of(share, parts, len(lexicon.nodes))))
    return replace(record, nodes=lexicon.nodes)


def _with_known_errors(found: Distribution, estimates: Estimates) -> Distribution:
    is_exact = estimates.kernel == "exact"
    return found._replace(error=np.zeros_like(found.error)) if is_exact else found
