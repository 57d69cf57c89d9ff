"""The results of runs with `cmaboss=True`, whose tables are labelled a little differently."""

import shutil
import tempfile
from collections.abc import Sequence
from functools import partialmethod
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from maboss.cmabossresult import CMaBoSSResult as MaBoSSCMaBoSSResult
from maboss.cmabossresult2 import CMaBoSSResult2 as MaBoSSCMaBoSSResult2

from mabossgen.api.simulations import bnd_of, cfg_of
from mabossgen.errors import ModelError
from mabossgen.output import PathLike, staged
from mabossgen.pymaboss import tables
from mabossgen.pymaboss.models import model_of
from mabossgen.pymaboss.results import Result, become
from mabossgen.pymaboss.runs import Run
from mabossgen.results.states import state_names
from mabossgen.simulation.estimates import Floats, Series


def run(
    original: object,
    result: Any,
    simul: Any,
    workdir: PathLike | None = None,
    overwrite: bool = False,
    prefix: str = "res",
    only_final_state: bool = False,
    steady_state: float | None = None,
    max_extension: float = 100,
) -> None:
    """Stand in for `CMaBoSSResult.__init__`, the `original`, whose parameters these are."""
    bnd, cfg = bnd_of(simul), simul.str_cfg()
    model = model_of(simul, cfg)
    if steady_state is not None and (only_final_state or model.settings.window_count < 2):
        raise ModelError(
            "steady_state compares the last two windows; run without only_final_state, and with "
            "a max_time of at least twice time_tick"
        )
    longest = max_extension * model.settings.max_time
    while True:
        done = Run.of(model, bnd, cfg, workdir=workdir, final=only_final_state)
        if steady_state is None or _is_steady(done, steady_state):
            break
        end, tick = 2 * model.settings.max_time, 2 * model.settings.time_tick
        if end >= longest:
            print(f"Steady state not reached, and max_extension allows no time past {longest:g}.")
            break
        print(f"Steady state not reached, increasing simulation time to {end:f}")
        model = model.with_settings(max_time=end, time_tick=tick)
        cfg = f"{simul.str_cfg()}max_time = {end!r};\ntime_tick = {tick!r};\n"
    if workdir is not None:
        done.write(workdir, prefix)
    become(result, CMaBoSSResult)
    result._hold_arrays(simul, done, prefix, only_final_state)
    result.steady_state, result.max_extension = steady_state, max_extension
    result.max_extension_time = longest


def run_loaded(
    original: object,
    result: Any,
    sim: Any,
    workdir: PathLike | None = None,
    only_final_state: bool = False,
    prefix: str = "res",
) -> None:
    """Stand in for `CMaBoSSResult2.__init__`, which runs what `cmaboss=True` loaded."""
    cfg = cfg_of(sim)
    done = Run.of(model_of(sim, cfg), bnd_of(sim), cfg, workdir=workdir, final=only_final_state)
    if workdir is not None:
        done.write(workdir, prefix)
    become(result, CMaBoSSResult2)
    result._hold_arrays(sim, done, prefix, only_final_state)


def _is_steady(done: Run, tolerance: float) -> bool:
    """Whether no state's probability differs by `tolerance` between the last two windows."""
    record = done.result.record
    runs, last = record.state_runs(), len(record.times) - 1
    in_last = runs.stop > last
    in_previous = (runs.first < last) & (runs.stop >= last)
    change = np.bincount(runs.state, runs.probability * (in_last.astype(int) - in_previous))
    return bool((abs(change) < tolerance).all())


class CMaBoSSResult(MaBoSSCMaBoSSResult, Result):  # type: ignore[misc]
    """pyMaBoSS's class of this name. What that lacks, such as errors and `save`, is `Result`'s."""

    def _hold_arrays(self, simul: Any, done: Run, prefix: str, only_final_state: bool) -> None:
        self._hold(simul, done, None, prefix)
        self.simul, self.only_final_state = simul, only_final_state
        self.cmaboss_result = Arrays(done, only_final_state)
        self._declared = list(simul.network.keys())

    def get_states_probtraj(self, prob_cutoff: float | None = None) -> Any:
        return None if self.only_final_state else self._states(prob_cutoff)[0]

    def get_nodes_probtraj(self, nodes: Any = None, prob_cutoff: float | None = None) -> Any:
        if self.only_final_state:
            return None
        values, _, names, _ = self.cmaboss_result.get_nodes_probtraj(nodes)
        table = self._over_time(values, names)
        return table if prob_cutoff is None else table.loc[:, table.max() > prob_cutoff]

    def get_last_states_probtraj(self, as_series: bool = False) -> Any:
        return _one_row(self.cmaboss_result.get_last_probtraj(), as_series)

    def get_last_nodes_probtraj(self, nodes: Any = None, as_series: bool = False) -> Any:
        return _one_row(self.cmaboss_result.get_last_nodes_probtraj(nodes), as_series)

    def get_fptable(self) -> Any:
        if self.only_final_state:
            return None
        table = tables.fixed_points(self._record, self._declared, first_number=0)
        # Only pyMaBoSS's own steps give an empty table the types that it has there.
        return super().get_fptable() if table.empty else table

    def __getstate__(self) -> dict[str, Any]:
        """A `Simulation` cannot be pickled, and the getters want only its nodes' names."""
        simul = SimpleNamespace(network=dict.fromkeys(self._declared))
        return {**Result.__getstate__(self), "simul": simul}

    def _times(self) -> Floats:
        return np.array(self.cmaboss_result.times())


class CMaBoSSResult2(MaBoSSCMaBoSSResult2, CMaBoSSResult):  # type: ignore[misc]
    """pyMaBoSS's class of this name, whose own getters read our `Arrays`."""

    get_states_probtraj = CMaBoSSResult.get_states_probtraj

    def _write_results(self, path: PathLike, prefix: str) -> None:
        self._run.write(path, prefix)


def _one_row(table: tuple[Any, ...], as_series: bool) -> Any:
    values, times, names = table[:3]
    if as_series:
        return pd.Series(values[0], names, name=times[0]).sort_index()
    return pd.DataFrame(values, times, names, copy=True)


class Arrays:
    """What cmaboss's own result offers, for `UpdatePopulation` and for code that reaches for it.

    A table is (values, times, names, errors). One of a final state has no errors.
    """

    def __init__(self, done: Run, is_final: bool) -> None:
        self._run, self._record, self._is_final = done, done.result.record, is_final

    def times(self) -> list[float]:
        """The times of the rows, which cmaboss does not round."""
        record = self._record
        if self._is_final:
            return [record.max_time]
        return [window * record.time_tick for window in range(len(record.times))]

    def get_final_time(self) -> float:
        """The run's max_time, not the start of its last window."""
        return self._record.max_time

    def get_probtraj(self) -> tuple[Any, ...]:
        names, series = tables.states_above(self._record, None)
        return self._table(series, names)

    def get_last_probtraj(self) -> tuple[Any, ...]:
        record = self._record
        last = record.estimates.final if self._is_final else record.last_window()
        states, probability, error = record.require(last, "states at max_time")
        return self._table(Series(probability, error), state_names(states, record.outputs))

    def get_nodes_probtraj(self, nodes: Sequence[str] | None = None) -> tuple[Any, ...]:
        return self._node_table(self._record.node_series(), nodes)

    def get_last_nodes_probtraj(self, nodes: Sequence[str] | None = None) -> tuple[Any, ...]:
        record = self._record
        if self._is_final:
            last = record.require(record.estimates.final_nodes, "nodes at max_time")
        else:
            last = record.node_series().at(-1)
        return self._node_table(last, nodes)

    def get_entropy_trajectory(self) -> tuple[Any, ...]:
        self._record.entropy()  # Past the budget, our table would only lack the H that is wanted.
        values = self._run.result.entropy(errors=True).to_numpy(copy=True)
        return values, self.times(), ["TH", "ErrorTH", "H"]

    def get_fp_table(self) -> dict[int, tuple[float, str]]:
        table = tables.fixed_points(self._record, [], first_number=0)
        return dict(enumerate(zip(table["Proba"].tolist(), table["State"].tolist(), strict=True)))

    def get_observed_graph(self, *, durations: bool = False) -> tuple[Floats, list[str]]:
        table = tables.observed_graph(self._record, durations=durations)
        return table.to_numpy(copy=True), list(table.columns)

    get_observed_durations = partialmethod(get_observed_graph, durations=True)

    def _write(self, suffix: str, /, path: PathLike) -> None:
        with tempfile.TemporaryDirectory() as folder, staged() as stage:
            self._run.write(folder, "res")
            if not (source := Path(folder, f"res{suffix}")).exists():
                raise ModelError(f"this run has no {suffix}; change only_final_state")
            shutil.copyfile(source, stage.path(path))

    display_run = partialmethod(_write, "_run.txt")
    display_probtraj = partialmethod(_write, "_probtraj.csv")
    display_fp = partialmethod(_write, "_fp.csv")
    display_statdist = partialmethod(_write, "_statdist.csv")
    display_final_states = partialmethod(_write, "_finalprob.csv")

    def _table(self, series: Series, names: Sequence[str]) -> tuple[Any, ...]:
        mean, error = (np.array(values, ndmin=2) for values in series)
        table = mean, self.times()[-len(mean) :], list(names), error
        return table[:3] if self._is_final else table

    def _node_table(self, series: Series, nodes: Sequence[str] | None) -> tuple[Any, ...]:
        record = self._record
        names = [nodes] if isinstance(nodes, str) else list(() if nodes is None else nodes)
        if not names:
            return self._table(series, record.outputs)
        for name in names:
            record.require(record.run, "network").program.network.index(name)
        # As in cmaboss, an internal node reads as 0, because no state of the outputs has it on.
        chosen = np.array([[output == name for name in names] for output in record.outputs])
        chosen = chosen.reshape(len(record.outputs), len(names))
        return self._table(Series(series.mean @ chosen, series.error @ chosen), names)
