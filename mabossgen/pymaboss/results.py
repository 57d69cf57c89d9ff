"""The result of `Simulation.run()`: pyMaBoSS's own class, with its tables made from our arrays.

pyMaBoSS keeps each table in an attribute once it has parsed it. The getters here fill those
attributes and leave the rest to pyMaBoSS, whose plots then work as they are.
"""

import io
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from maboss.result import Result as MaBoSSResult
from maboss.results.baseresult import BaseResult

from mabossgen.api.simulations import bnd_of
from mabossgen.output import PathLike
from mabossgen.pymaboss import tables
from mabossgen.pymaboss.models import is_our_command, model_of
from mabossgen.pymaboss.runs import BND_NAME, CFG_NAME, Run, temporary_folder
from mabossgen.results import stationary
from mabossgen.results.files.notation import Notation, time_labels
from mabossgen.results.files.write_trajectories import StatdistFiles
from mabossgen.results.record import Record
from mabossgen.results.states import state_names
from mabossgen.simulation.estimates import Floats


def run(
    original: Callable[..., None],
    result: Any,
    simul: Any,
    command: object = None,
    workdir: PathLike | None = None,
    overwrite: bool = False,
    prefix: str = "res",
) -> None:
    """Stand in for `maboss.Result.__init__`, the `original`, whose parameters these are."""
    is_used = workdir is not None and Path(workdir).is_dir() and any(Path(workdir).iterdir())
    # pyMaBoSS takes a folder that holds anything for an earlier run, and only reads it.
    if not is_our_command(command) or (is_used and not overwrite):
        return original(result, simul, command, workdir, overwrite, prefix)
    become(result, Result)
    cfg = simul.str_cfg()
    done = Run.of(model_of(simul, cfg), bnd_of(simul), cfg, workdir=workdir)
    if workdir is not None:
        if is_used:
            shutil.rmtree(workdir)
        done.write_with_model(workdir, prefix)
    Result._hold(result, simul, done, workdir, prefix)
    return None


def become(result: object, ours: type) -> None:
    """Give an object of pyMaBoSS's class, or of a user's subclass of it, the methods of ours."""
    if not isinstance(result, ours):
        theirs = type(result)
        is_plain = issubclass(ours, theirs)
        result.__class__ = ours if is_plain else type(theirs.__name__, (theirs, ours), {})


class Result(MaBoSSResult):  # type: ignore[misc]
    """A `maboss.Result` of a run of ours. Without a `workdir`, files wait until needed."""

    state_probtraj: Any
    nd_probtraj: Any

    def _hold(self, simul: Any, done: Run, workdir: PathLike | None, prefix: str) -> None:
        known = set(done.result.outputs)
        outputs = [name for name in simul.network.keys() if name in known]  # noqa: SIM118
        BaseResult.__init__(self, workdir, simul, output_nodes=outputs)
        self.workdir, self.prefix = workdir, prefix
        self._run = done
        if workdir is None:
            del self._path

    def get_states_probtraj(self, prob_cutoff: float | None = None) -> Any:
        if self.state_probtraj is None:
            if prob_cutoff is not None:
                return self._states(prob_cutoff)[0]
            self.state_probtraj = self._states()[0]
        return super().get_states_probtraj(prob_cutoff)

    def get_states_probtraj_errors(self) -> Any:
        return self._kept("state_probtraj_errors", lambda: self._states()[1])

    def get_states_probtraj_full(self, prob_cutoff: float | None = None) -> Any:
        def table() -> pd.DataFrame:
            mean, error = self._states(prob_cutoff)
            both = pd.concat([mean.add_prefix("Prob["), error.add_prefix("ErrProb[")], axis=1)
            order = np.arange(both.shape[1]).reshape(2, -1).T.ravel()
            entropies = self._entropies("TH", "ErrorTH", "H")
            return pd.concat([entropies, both.iloc[:, order].add_suffix("]")], axis=1)

        return table() if prob_cutoff is not None else self._kept("state_probtraj_full", table)

    def get_nodes_probtraj(self, nodes: Any = None, prob_cutoff: float | None = None) -> Any:
        if self.nd_probtraj is None:
            record = self._record
            self.nd_probtraj = self._over_time(record.node_series().mean, record.outputs)
            # The first call in pyMaBoSS gives every output, in the order of their declarations.
            nodes = self.output_nodes
        return super().get_nodes_probtraj(nodes, prob_cutoff)

    def get_nodes_probtraj_error(self) -> Any:
        record = self._record
        return self._kept(
            "nd_probtraj_error",
            lambda: self._over_time(tables.summed_state_errors(record), record.outputs),
        )

    def get_last_states_probtraj(self, as_series: bool = False) -> Any:
        """The states' probabilities in the last window. Later calls get the first call's table."""

        def table() -> Any:
            last = self._record.last_window()
            names = state_names(last.states, self._record.outputs)
            return self._last_row(last.probability, names, as_series)

        return self._kept("last_states_probtraj", table)

    def get_last_nodes_probtraj(self, nodes: Any = None, as_series: bool = False) -> Any:
        """The probabilities in the last window of `nodes`, or of the outputs above 0.

        Later calls get the first call's table.
        """

        def table() -> Any:
            last = dict(zip(self._record.outputs, self._record.node_series().mean[-1], strict=True))
            names = [name for name in last if last[name] > 0] if nodes is None else list(nodes)
            return self._last_row(np.array([last.get(n, 0.0) for n in names]), names, as_series)

        return self._kept("last_nodes_probtraj", table)

    def get_entropy_trajectory(self) -> Any:
        return self._kept("entropy_probtraj", lambda: self._entropies("TH", "H"))

    def get_entropy_trajectory_error(self) -> Any:
        return self._kept("entropy_probtraj_error", lambda: self._entropies("ErrorTH", "H"))

    def get_fptable(self) -> Any:
        def table() -> pd.DataFrame | None:
            found = tables.fixed_points(self._record, self._record.nodes, first_number=1)
            if found.empty:
                return None
            # A probability of 1 is read from MaBoSS's file as a whole number.
            return found.astype({"Proba": np.int64}) if found.iloc[0, 1] == 1 else found

        return self._kept("fptable", table)

    def get_observed_graph(self, prob_cutoff: float | None = None) -> Any:
        counts = tables.observed_graph(self._record)
        shares = counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
        return shares.mask(shares < (prob_cutoff or 0), 0.0)

    def get_observed_durations(self, prob_cutoff: float | None = None) -> Any:
        durations = tables.observed_graph(self._record, durations=True)
        return durations.mask(durations < (prob_cutoff or 0), 0.0)

    def _get_probtraj_fd(self) -> "_ProbtrajFile":
        return _ProbtrajFile(self)

    def _get_statdist_fd(self) -> TextIO:
        return io.StringIO(self._statdist_text)

    @cached_property
    def _statdist_text(self) -> str:
        record, notation = self._record, Notation(hexfloat=False, json=False)
        if not record.require(record.run, "trajectories").settings.statdist_traj_count:
            return ""
        return "".join(StatdistFiles(*stationary.estimate(record), record.nodes, notation).csv())

    @cached_property
    def _path(self) -> PathLike:
        """pyMaBoSS asks for this folder only when it wants a file, as `save` does."""
        folder = temporary_folder(self)
        self._run.write_with_model(folder, self.prefix)
        return folder

    @property
    def _bnd(self) -> str:
        return str(Path(self._path, BND_NAME))

    @property
    def _cfg(self) -> str:
        return str(Path(self._path, CFG_NAME))

    def __del__(self) -> None:
        """pyMaBoSS's own would ask for the folder in order to remove it."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy may outlive this result's temporary folder, so it makes its own."""
        state = dict(self.__dict__)
        if self.workdir is None:
            state.pop("_path", None)
        return state

    @property
    def _record(self) -> Record:
        return self._run.result.record

    def _kept(self, attribute: str, make: Callable[[], Any]) -> Any:
        if getattr(self, attribute, None) is None:
            setattr(self, attribute, make())
        return getattr(self, attribute)

    def _times(self) -> Floats:
        return np.array(time_labels(self._record), np.float64)

    def _over_time(self, values: Floats, names: Sequence[str]) -> pd.DataFrame:
        return pd.DataFrame(values, self._times(), list(names)).sort_index(axis=1)

    def _states(self, cutoff: float | None = None) -> list[pd.DataFrame]:
        names, series = tables.states_above(self._record, cutoff)
        return [self._over_time(values, names) for values in series]

    def _entropies(self, *columns: str) -> pd.DataFrame:
        self._record.entropy()  # Past the budget, our table would only lack the H that is wanted.
        table = self._run.result.entropy(errors=True).rename(columns={"TH_error": "ErrorTH"})
        return pd.DataFrame(table[list(columns)].to_numpy(), self._times(), list(columns))

    def _last_row(self, values: Floats, names: list[str], as_series: bool) -> Any:
        label = time_labels(self._record)[-1]
        if as_series:
            return pd.Series(values, names, name=label).sort_index()
        return pd.DataFrame(values[None], [label], names).sort_index(axis=1)


class _ProbtrajFile(io.TextIOBase):
    def __init__(self, result: Result) -> None:
        self.result = result

    @cached_property
    def _file(self) -> TextIO:
        return Path(self.result.get_probtraj_file()).open(encoding="utf-8")

    def read(self, size: int | None = -1) -> str:
        return self._file.read(-1 if size is None else size)

    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        return self._file.readline(size)

    def close(self) -> None:
        if "_file" in self.__dict__:
            self._file.close()
        super().close()


def first_and_last_lines(original: Callable[..., Any], f: Iterable[str]) -> Any:
    """Stand in for the `original`, with which `UpdatePopulation` reads a step's last states.

    `f` is the open `_probtraj.csv`. Of our own results, only those states are made into text.
    """
    if not isinstance(f, _ProbtrajFile):
        return original(f)
    record = f.result._record
    last = record.last_window()
    names = state_names(last.states, record.outputs)
    entries = zip(names, last.probability.tolist(), last.error.tolist(), strict=True)
    return "State\tProba\tErrorProba", "\t".join(map("%s\t%r\t%.6f".__mod__, entries))
