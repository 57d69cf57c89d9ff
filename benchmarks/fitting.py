"""Fits to synthetic data with known rates, beside a projection for pyMaBoSS's `fit_parameters`.

The projection is its number of runs times cmaboss's time for one, and favours it twice. The runs
are counted on a linear copy of the problem without noise, and each has only as many trajectories as
the data have cells, which would leave its estimates 1.4 times as uncertain as ours.
"""

import time
from collections.abc import Hashable
from functools import partial
from statistics import median
from timeit import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, differential_evolution

import mabossgen
from benchmarks.report import heading, row
from benchmarks.sides import measure_peer
from benchmarks.workloads import Workload
from mabossgen.fitting.data import read_data
from mabossgen.fitting.fit import DEFAULT_BOUNDS
from mabossgen.fitting.predictions import Predictor
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunOptions

_SLOPE_SAMPLES = 200_000
# The peer is done once its cost is this near to the least, which is within the 95% interval.
_NEAR_ENOUGH = 3.84


class _Case(NamedTuple):
    truth: dict[str, float]
    nodes: tuple[str, ...]
    times: tuple[float, ...]
    mutants: tuple[str, ...] = ("WT",)
    cells: int = 5000


_CASES = {
    "p53-mdm2": _Case(
        {"tp53u": 0.8, "tMCu": 1.5, "tDd": 3.0}, ("p53", "Mdm2C", "Dam"), tuple(range(1, 21))
    ),
    "prostate-montagud": _Case(
        {"u_AKT": 2.0, "u_ERK": 0.5, "u_p53": 3.0, "u_Apoptosis": 0.4, "d_Proliferation": 2.5},
        ("AKT", "ERK", "p53", "Apoptosis", "Proliferation"),
        (1, 2, 4, 8, 12, 20, 30),
        ("WT", "PTEN=OFF", "MDM2=OFF", "RAS=ON", "MYC_MAX=OFF"),
    ),
}
_MANY_RATES = {"metastasis": 20, "prostate-montagud": 100}


def fits(workloads: list[Workload]) -> None:
    """Print a row for each of the workloads that has a case here."""
    heading(
        "Fits (the peer's time is projected)",
        *("model", "rates", "conditions", "seconds, two cores", "seconds, one core"),
        *("identifiable", "within interval", "peer's runs", "peer's seconds", "times the peer"),
    )
    for workload in workloads:
        if case := _CASES.get(workload.name):
            _fit_row(workload, case)


def _fit_row(workload: Workload, case: _Case) -> None:
    model = workload.model()
    data = _synthetic_data(model.with_parameters(case.truth).with_outputs(case.nodes), case)
    seconds = []
    for workers in (2, 1):
        start = time.perf_counter()
        table = mabossgen.fit(model, data, case.truth, seed=1, workers=workers).table
        seconds.append(time.perf_counter() - start)
    truth = pd.Series(case.truth)
    is_within = (table.low <= truth) & (truth <= table.high)

    runs = _peer_evaluations(model, data, case) * len(case.mutants)
    outputs = "".join(
        f"{node}.is_internal = {int(node not in case.nodes)};" for node in model.nodes
    )
    settings = f"{workload.configuration}{outputs} max_time = {case.times[-1]};"
    one_run = measure_peer(workload._replace(configuration=settings, samples=case.cells)).seconds
    row(
        *(workload.name, len(truth), len(case.mutants), *seconds),
        *(int(table.identifiable.sum()), int(is_within.sum())),
        *(runs, runs * one_run, runs * one_run / seconds[-1]),
    )


def _synthetic_data(model: mabossgen.Model, case: _Case) -> pd.DataFrame:
    """Other cells are counted at each time, as when a sample is fixed and stained."""
    rows: list[dict[Hashable, object]] = []
    for mutant in case.mutants:
        node, _, state = mutant.partition("=")
        varied = model.mutate({node: state} if state else {})
        for end in case.times:
            run = varied.run(
                max_time=end, time_tick=end, samples=case.cells, seed=len(rows), final=True
            )
            found = run.final_nodes()
            shares, errors = found.Proba.to_dict(), found.ErrorProba.add_suffix("_error").to_dict()
            rows.append({"mutant": mutant, "time": end, **shares, **errors})
    return pd.DataFrame(rows)


def _peer_evaluations(model: mabossgen.Model, frame: pd.DataFrame, case: _Case) -> int:
    """Those of differential evolution as `fit_parameters` calls it: the median over five seeds."""
    data, centre = read_data(model, frame, None), np.log([*case.truth.values()])
    predictor = Predictor(model, data, [*case.truth], 0, RunOptions())
    (found,) = predictor.predict(centre[None], _SLOPE_SAMPLES, is_scored=True)
    assert data.errors is not None
    slopes = (found.slopes / data.errors[:, None]).T
    bounds = Bounds(*np.log(DEFAULT_BOUNDS)[:, None].repeat(len(centre), axis=1))
    start = np.log([model.parameters[name] for name in case.truth])

    def count(seed: int) -> int:
        costs = []

        def cost(point: Floats) -> float:
            costs.append(float(np.sum(((point - centre) @ slopes) ** 2)))
            return costs[-1]

        differential_evolution(cost, bounds, x0=start, polish=False, maxiter=200, seed=seed)
        return next(at for at, found in enumerate(costs, start=1) if found <= _NEAR_ENOUGH)

    return int(median(map(count, range(5))))


def many_rates(workloads: list[Workload]) -> None:
    """Print a row for a fit of 20 rates of metastasis, and for one of 100 of prostate-montagud."""
    heading(
        "Fits of many rates, on one core",
        *("model", "rates", "values", "seconds", "identifiable", "within interval"),
    )
    for workload in workloads:
        if workload.name in _MANY_RATES:
            model = workload.model()
            case = many_rates_case(model, workload.name)
            data = _synthetic_data(model.with_parameters(case.truth).with_outputs(case.nodes), case)
            start = time.process_time()
            found = mabossgen.fit(model, data, case.truth, seed=1, workers=1)
            seconds, table, truth = time.process_time() - start, found.table, pd.Series(case.truth)
            within = int(((table.low <= truth) & (truth <= table.high)).sum())
            counts = len(truth), len(found.residuals)
            row(workload.name, *counts, seconds, int(table.identifiable.sum()), within)


def many_rates_case(model: mabossgen.Model, name: str, seed: int = 0) -> _Case:
    """Both rates of the measured nodes, each up to three times from the file's, in four mutants."""
    count, generator = _MANY_RATES[name], np.random.default_rng(seed)
    courses = model.with_outputs(model.nodes).run(samples=2000, seed=1, nodes_only=True).nodes()
    nodes = [*map(str, courses.std().nlargest(count // 2 + 4).index)]
    nodes, held = nodes[: count // 2], nodes[count // 2 :]
    rates = [f"{direction}_{node}" for node in nodes for direction in "ud"]
    truth = {rate: model.parameters[rate] * 3 ** generator.uniform(-1, 1) for rate in rates}
    mutants = ("WT", *(f"{node}={'OFF' if at % 2 else 'ON'}" for at, node in enumerate(held)))
    return _Case(truth, tuple(nodes), (1, 2, 4, 8, 16), mutants, 20_000)


def slopes(workloads: list[Workload]) -> None:
    """Print the cost of every slope, beside that of the final states of as many trajectories."""
    heading("Slopes, on one core", "model", "slopes", "seconds", "final run's seconds", "ratio")
    for workload in workloads:
        if workload.name in _MANY_RATES:
            model = workload.model().with_settings(samples=_SLOPE_SAMPLES, seed=1)
            calls = (
                partial(mabossgen.slopes, model, workers=1),
                partial(model.run, final=True, workers=1),
            )
            own, plain = (min(repeat(call, timer=time.process_time, number=1)) for call in calls)
            row(workload.name, len(calls[0]()), own, plain, own / plain)


PARTS = {"fits": fits, "many-rates": many_rates, "slopes": slopes}
