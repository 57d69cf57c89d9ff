"""What a run gives its user. pandas, SciPy and matplotlib are imported when first needed."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError, SimulationError
from mabossgen.lazy import Axes, Figure, FloatSeries, pd
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike
from mabossgen.results import events, stationary
from mabossgen.results.base import Compared, RunResult, plots, tables
from mabossgen.results.files.saving import save
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.record import Clusters, Record, RunInfo, name_of
from mabossgen.results.states import MIN_PLOTTED, TOP_PLOTTED, distance_names
from mabossgen.results.summary import summarise, summarise_as_html
from mabossgen.simulation.estimates import Deferred, Distribution, Estimates, Series

ClosedClasses: TypeAlias = Deferred[list[tuple[float, Distribution]]]


class Result(RunResult):
    """The tables, plots and files of one run.

    Tables are pandas DataFrames. One over time has a row for each window, under the time at which
    it starts. With many outputs, the first call that needs every state over time replays the run.

    The methods of every kind of result share these arguments:

    - `errors`: follow each column NAME with its standard error, NAME_error.
    - `top`: keep only so many states, the likeliest. The rest are summed in "<other>".
    - `min_probability`: keep only the states that reach this probability in some window.
    - `ax`, `figure`: what to draw on, by default a new figure. The plot returns it.
    - `palette`: a dict of colours by node or state, a list of colours, or a colormap's name.
    - `prefix`: the start of each file's path, as in PREFIX_probtraj.csv.
    - `hexfloat`: write numbers in hexadecimal, which keeps every bit.

    Examples
    --------
    >>> result.nodes()["Target"].round(1).to_dict()
    {0.0: 0.5, 1.0: 0.7, 2.0: 0.7, 3.0: 0.7, 4.0: 0.7}
    >>> result.last_states()["Proba"].round(1).to_dict()
    {'Signal -- Target': 0.7, 'Signal': 0.3}
    >>> [path.name for path in result.save("out")]
    ['out_probtraj.csv', 'out_fp.csv', 'out_nodes.csv', 'out_run.txt']
    >>> result.plot().savefig("overview.png")
    """

    _KIND = "a run of single cells"

    def __init__(self, record: Record) -> None:
        self.record = record

    @classmethod
    def from_run(
        cls,
        program: Program,
        settings: Settings,
        estimates: Estimates,
        *,
        seconds: float,
        workers: int,
        classes: ClosedClasses | None = None,
    ) -> Result:
        """The result of a run that has just ended. Users get theirs from `Model.run`."""
        nodes = program.network.names
        record = Record(
            estimates,
            nodes=nodes,
            outputs=settings.outputs(program.network),
            graph_nodes=tuple(name for name in nodes if name in settings.in_graph),
            time_tick=settings.time_tick,
            max_time=settings.max_time,
            run=RunInfo(program, settings, seconds, workers, ended=time.time()),
            clusters=Deferred(partial(_as_clusters, classes, len(nodes))) if classes else None,
            model_name=name_of(program.network),
        )
        return cls(record)

    def states(
        self, *, errors: bool = False, top: int | None = None, min_probability: float = 0.0
    ) -> pd.DataFrame:
        """Give the probability of each output state over time, with a column for each state.

        Without `top`, a table that would pass 256 MiB is cut to that size, with a warning.
        """
        return tables.states(self.record, errors, top, min_probability)

    def state_entries(self) -> pd.DataFrame:
        """Give all of `states` without its zeros, as rows of Time, State, Proba and ErrorProba."""
        return tables.state_entries(self.record)

    def nodes(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the probability that each output is on, and each readout's mean, over time."""
        return tables.over_time(
            self.record, self.record.measured, self.record.node_series(), errors
        )

    def entropy(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the transition entropy TH and the entropy H over time, in bits.

        H has no error. A nodes-only run lacks it, as does one whose states pass the memory budget.
        """
        return tables.entropy(self.record.with_entropies(), errors)

    def hamming(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the probability of each distance from the reference state (HD=0, ...) over time."""
        series = self.record.hamming()
        return tables.over_time(self.record, distance_names(series.mean.shape[1]), series, errors)

    def last_states(self) -> pd.DataFrame:
        """Give Proba and ErrorProba of each output state in the last window, likeliest first."""
        return tables.distribution(self.record.last_window(), self.outputs)

    def final(self) -> pd.DataFrame:
        """Give Proba and ErrorProba of each output state at `max_time` itself, likeliest first."""
        found = self.record.require(self.record.estimates.final, "states at max_time")
        return tables.distribution(found, self.outputs)

    def final_nodes(self) -> pd.DataFrame:
        """Give Proba and ErrorProba of each output at `max_time` itself, or a readout's mean."""
        return tables.final_nodes(self.record)

    def fixed_points(self) -> pd.DataFrame:
        """Give the fixed points reached by `max_time`: Proba, ErrorProba and each node's 0 or 1."""
        return tables.fixed_points(self.record)

    def stationary(
        self,
        trajectories: int | None = None,
        threshold: float | None = None,
        *,
        top: int | None = None,
    ) -> pd.DataFrame:
        """Give the stationary distributions, over the states of all nodes.

        A simulation clusters its first trajectories, and warns if the clusters are transients.
        An exact solution gives its closed classes. There is a row for each Cluster (from 1) and
        State, and ClusterProba is the probability of ending in the cluster.

        Parameters
        ----------
        trajectories
            How many to cluster: by default `statdist_traj_count`, or 1,000 if that is 0.
        threshold
            The similarity at which two are in one cluster: by default `statdist_cluster_threshold`.
        top
            The most states to list for each cluster.
        """
        record = self.record
        if record.clusters is None:
            clusters, clustered = stationary.estimate(record, trajectories, threshold)
            stationary.warn_of_transients(clustered)
        elif not record.run and (trajectories, threshold) != (None, None):
            raise ModelError("clusters that were read from a file cannot be made anew")
        elif isinstance(known := record.clusters(), SimulationError):
            raise known
        else:
            clusters = known
        return tables.stationary(clusters, record.nodes, top)

    def observed_graph(self) -> pd.DataFrame:
        """Give the changes of state of the nodes that have `in_graph` set, by Source and Target.

        Proba is a change's share of those from its source, and Duration is the mean stay before it.
        """
        return tables.observed_graph(self.record)

    def events(self) -> pd.DataFrame:
        """Give a row for each event, with `share`, `median` and `mean`, each beside its error.

        The share is of the cells that have had the event by `max_time`. The median of its first
        time is over all cells, and is NaN if fewer than half have had it. The mean is over those
        that have had it, and so depends on `max_time`.

        Examples
        --------
        >>> on = model.with_events({"on": "Target"}).run(exact=True).events().loc["on"]
        >>> on[["share", "median", "mean"]].round(2).tolist()
        [1.0, 0.35, 0.5]
        """
        return events.summary_table(self.record)

    def event_times(self) -> pd.DataFrame:
        """Give a row for each cell and a column for each event, with its first time or NaN.

        Like the orders and the intervals, it is made when it is first asked for, by replaying the
        same trajectories.
        """
        return events.times_table(self.record)

    def event_orders(self) -> pd.DataFrame:
        """Give the `share` and `share_error` of each order in which first events came, as A < B.

        Events that came at the same instant are joined by =, and those that a cell never had are
        left out. The order of a cell that had none is "<none>".
        """
        return events.orders_table(self.record)

    def event_intervals(self, name: str) -> FloatSeries:
        """Give the times from each occurrence of the event of this `name` to the next, by cell.

        These are an oscillation's periods. One that `max_time` cuts short is left out.
        """
        return events.intervals_table(self.record, name)

    def save(self, prefix: PathLike, *, hexfloat: bool = False, format: str = "csv") -> list[Path]:
        """Write MaBoSS's files in the `format` "csv" or "json", all or none, and return the paths.

        If the table of states passes its memory budget, the others are written with a warning.
        """
        return save(self.record, prefix, hexfloat=hexfloat, format=format)

    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        """Draw an overview on one page. More than ten outputs are drawn as a heat map."""
        return plots.draw_overview(self.record, figure, palette)

    def plot_events(
        self, figure: Figure | None = None, *, palette: Palette | None = None
    ) -> Figure:
        """Draw the share of cells that has had each event over time, and the events' periods."""
        from mabossgen.results.plotting.events import draw_events

        return draw_events(self.record, figure, palette)

    def plot_states(
        self,
        ax: Axes | None = None,
        *,
        top: int = TOP_PLOTTED,
        min_probability: float = MIN_PLOTTED,
        palette: Palette | None = None,
    ) -> Axes:
        """Plot the likeliest states over time, with error bands."""
        return self._titled(plots.states(self.record, ax, top, min_probability, palette))

    def plot_nodes(
        self,
        ax: Axes | None = None,
        *,
        nodes: list[str] | None = None,
        palette: Palette | None = None,
    ) -> Axes:
        """Plot these `nodes`, or the readouts and the outputs that move most, with error bands."""
        return self._titled(plots.nodes(self.record, ax, nodes, palette))

    def plot_heatmap(
        self,
        ax: Axes | None = None,
        *,
        nodes: list[str] | None = None,
        palette: Palette | None = None,
    ) -> Axes:
        """Plot these `nodes`, or up to 80 outputs that move most, as rows of a heat map.

        A colormap or a list of colours gives the scale, and a dict colours the nodes' names.
        """
        return self._titled(plots.heatmap(self.record, ax, nodes, palette))

    def plot_last_states(
        self,
        ax: Axes | None = None,
        *,
        top: int = TOP_PLOTTED,
        min_probability: float = MIN_PLOTTED,
        palette: Palette | None = None,
    ) -> Axes:
        """Plot a pie of the last window's states or, for a final run, of those at `max_time`.

        If the states shown would fill less than half of the pie, they are drawn as bars.
        """
        return self._titled(plots.last_states(self.record, ax, top, min_probability, palette))

    def plot_final(
        self, ax: Axes | None = None, *, top: int = TOP_PLOTTED, palette: Palette | None = None
    ) -> Axes:
        """Plot a bar for each of the likeliest states at `max_time` itself."""
        return self._titled(plots.final_states(self.record, ax, top, palette))

    def plot_fixed_points(
        self, ax: Axes | None = None, *, top: int = TOP_PLOTTED, palette: Palette | None = None
    ) -> Axes:
        """Plot a bar for each of the likeliest fixed points."""
        return self._titled(plots.fixed_points(self.record, ax, top, palette))

    def plot_entropy(self, ax: Axes | None = None, *, palette: Palette | None = None) -> Axes:
        """Plot H, and TH with its error band, over time."""
        return self._titled(plots.entropy(self.record.with_entropies(), ax, palette))

    def plot_hamming(self, ax: Axes | None = None, *, palette: Palette | None = None) -> Axes:
        """Plot the distribution of the distance from the reference state, over time."""
        return self._titled(plots.hamming(self.record, ax, palette))

    def summary(self) -> str:
        """Describe the run, its likeliest final states and its fixed points in a few lines."""
        return summarise(self.record)

    def _compared(self) -> Compared:
        return Compared(self.record)

    def _repr_html_(self) -> str:
        return summarise_as_html(self.record)


def _as_clusters(classes: ClosedClasses, nodes: int) -> Clusters | SimulationError:
    """A refusal is kept like an answer: it can take minutes, and must not stop pickling."""
    try:
        ranked = classes()
    except SimulationError as refusal:
        return SimulationError(str(refusal))
    share = np.array([probability for probability, _ in ranked])
    return Clusters.of(Series(share, np.zeros_like(share)), [part for _, part in ranked], nodes)
