"""pyMaBoSS's ensembles, run in this process. Without a `workdir`, files wait until needed."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partialmethod
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from maboss.ensemble.result import EnsembleResult as MaBoSSEnsembleResult

from mabossgen.api import computation
from mabossgen.api.loading import read_statements
from mabossgen.ensembles import as_maboss
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.ensembles.loading import read_members
from mabossgen.ensembles.result import EnsembleRecord
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.pymaboss.results import become
from mabossgen.results.files.notation import time_labels
from mabossgen.results.files.saving import save_as_maboss
from mabossgen.results.states import SEPARATOR, active_nodes, state_names
from mabossgen.simulation.estimates import distinct_states
from mabossgen.simulation.options import RunOptions


def list_members(original: Callable[[Any, str], None], ensemble: Any, path: str) -> None:
    """Stand in for `set_models_path`, the `original`, which lists its folder for every file."""
    if path.lower().endswith(".zip"):
        path = _unpacked(path)
    ensemble.models_path, names = path, {*os.listdir(path)}  # noqa: PTH208
    for name in sorted(name for name in names if name.endswith((".bnet", ".bnd"))):
        ensemble.models_files.append(member := os.path.join(path, name))  # noqa: PTH118
        if (stem := name.rpartition(".")[0]) + ".cfg" in names:
            ensemble.individual_cfgs[member] = os.path.join(path, f"{stem}.cfg")  # noqa: PTH118


def _unpacked(archive: str) -> str:
    folder = tempfile.mkdtemp(prefix="maboss-ensemble")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with ZipFile(archive) as files:
        files.extractall(folder)
    return folder


class _Ready(Exception):
    """Given as MaBoSS's path, it stops pyMaBoSS when all input is written and it starts MaBoSS."""

    def __fspath__(self) -> str:
        raise self


def run(
    original: Callable[..., None],
    result: Any,
    simulation: Any,
    workdir: PathLike | None = None,
    overwrite: bool = False,
    prefix: str = "res",
) -> None:
    """Stand in for `EnsembleResult.__init__`, the `original`, whose parameters these are."""
    given = dict(simulation.individual_cfgs)
    simulation.get_maboss_cmd = _Ready
    try:
        with suppress(_Ready):
            original(result, simulation, workdir and os.fspath(workdir), overwrite, prefix)
    finally:
        del simulation.get_maboss_cmd
    members, own = result.models_files, None
    if given:
        own = [Path(given[member]) for member in members]
    elif simulation.individual_istates:
        own = [Path(member).with_suffix(".cfg") for member in members]
    statements = read_statements([] if own else [Path(result._cfg)])
    ensemble = as_maboss.assemble(read_members(members, own_files=own), statements, {}, warn)
    options = RunOptions(
        random_sampling=bool(simulation.random_sampling),
        keeps_members=bool(simulation.individual_results),
    )
    become(result, EnsembleResult)
    result._simulate(ensemble, options)


class EnsembleResult(MaBoSSEnsembleResult):  # type: ignore[misc]
    """The last states come from our arrays, and pyMaBoSS reads all else from the files."""

    asymptotic_probtraj_distribution: Any
    asymptotic_nodes_probtraj_distribution: Any

    def _simulate(self, ensemble: Ensemble, options: RunOptions) -> None:
        self._err, self._written = 0, set[int | None]()
        found = computation.run(ensemble, options, "always" if self.workdir else "on_demand")
        self._record, self._ensemble, self._options = found.record, ensemble, options
        if self.workdir:
            self._whole = found.record
            for member in (None, *range(len(ensemble) * options.keeps_members)):
                self._write(member)

    @cached_property
    def _whole(self) -> EnsembleRecord:
        """A replay of the run that keeps each member's states over time."""
        seed = self._record.estimates.seed
        ensemble = self._ensemble.with_settings(seed=seed, use_physrandgen=False)
        return computation.run(ensemble, self._options, "always").record

    def _write(self, member: int | None) -> None:
        prefix = f"{self._path}/{self.prefix}"
        if member is None and member not in self._written:
            self._record.state_runs()  # Saving would only warn if the states do not fit.
            save_as_maboss(self._record, prefix)
        elif member is not None and member not in self._written:
            as_maboss.save_member(self._whole, member, prefix)
        self._written.add(member)

    def _pooled_file(self, getter: str) -> Any:
        self._write(None)
        return getattr(super(), getter)()

    get_fp_file = partialmethod(_pooled_file, "get_fp_file")
    get_probtraj_file = partialmethod(_pooled_file, "get_probtraj_file")
    get_statdist_file = partialmethod(_pooled_file, "get_statdist_file")

    def load_individual_result(self, model: int) -> Any:
        if self._options.keeps_members and 0 <= int(model) < len(self._ensemble):
            self._write(int(model))
        return super().load_individual_result(model)

    def _get_raw_last_data(self) -> tuple[list[object], int]:
        """The fields of the last line of `_probtraj.csv`, and the place of its first state."""
        states, probability, error = self._record.last_window()
        triples = zip(state_names(states, self._record.outputs), probability, error, strict=True)
        return [time_labels(self._record)[-1], *(field for each in triples for field in each)], 1

    def get_individual_states_probtraj(self, *given: Any, **options: Any) -> Any:
        if self.asymptotic_probtraj_distribution is None and self._options.keeps_members:
            self.asymptotic_probtraj_distribution = _members_states(self._record)
        return super().get_individual_states_probtraj(*given, **options)

    def get_individual_nodes_probtraj(self, *given: Any, **options: Any) -> Any:
        if self.asymptotic_nodes_probtraj_distribution is None:
            states = self.get_individual_states_probtraj()
            active = [set(active_nodes(name)) for name in states.columns]
            nodes = sorted(set[str]().union(*active))
            is_on = np.array([[node in each for node in nodes] for each in active], np.float64)
            table = pd.DataFrame(states.to_numpy() @ is_on, states.index, nodes)
            self.asymptotic_nodes_probtraj_distribution = table
        return super().get_individual_nodes_probtraj(*given, **options)


def _members_states(record: EnsembleRecord) -> pd.DataFrame:
    """A row for each member that was drawn. pyMaBoSS sorts the nodes within a state's name."""
    members = sorted(record.member_tables)
    parts = [record.require(record.member_tables[at].last_window, "states") for at in members]
    listed, probability, _ = map(np.concatenate, zip(*parts, strict=True))
    states, column = distinct_states(listed)
    row = np.repeat(np.arange(len(parts)), [len(part.states) for part in parts])
    table = np.zeros((len(parts), len(states)))
    table[row, column] = probability
    names = state_names(states, record.outputs)
    # Its columns come as it meets them: by member, and within one by name.
    first_row = (table > 0).argmax(axis=0)
    order = sorted(range(len(names)), key=lambda at: (first_row[at], names[at]))
    titles = [SEPARATOR.join(sorted(names[at].split(SEPARATOR))) for at in order]
    return pd.DataFrame(table[:, order], members, titles)
