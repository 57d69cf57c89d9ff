"""A growing population, beside pyMaBoSS's `UpdatePopulation` on cmaboss."""

import time
from pathlib import Path
from unittest import mock

import maboss
import numpy as np

import mabossgen

_EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "population" / "tumour"
_BND, _CFG, _UPP = (str(_EXAMPLE.with_suffix(suffix)) for suffix in (".bnd", ".cfg", ".upp"))
# Each step's growth has a relative standard error below this over the root of the sample count.
_GROWTH_DEVIATION = 0.5
_DEVIATIONS_ALLOWED = 5


def compare() -> tuple[float, float]:
    """Our seconds and the peer's, on one core each, once their ratios are seen to agree."""
    model = mabossgen.load(_BND, _CFG)
    mabossgen.population(model, _UPP, steps=1, workers=1).ratios()  # Compiles and imports.
    start = time.perf_counter()
    ours = mabossgen.population(model, _UPP, workers=1).ratios()["PopRatio"].to_numpy()
    our_seconds = time.perf_counter() - start

    # pyMaBoSS would start a MaBoSS program to check the files, which cmaboss does not bring.
    with mock.patch.object(maboss.Simulation, "check", return_value=[]):
        simulation = maboss.load(_BND, _CFG)
        start = time.perf_counter()
        theirs = maboss.UpdatePopulation(simulation, _UPP).run(cmaboss=True).get_population_ratios()
        their_seconds = time.perf_counter() - start

    error = _GROWTH_DEVIATION * np.sqrt(2 * np.arange(len(ours)) / model.settings.sample_count)
    if (np.abs(np.log(ours / theirs.to_numpy())) > _DEVIATIONS_ALLOWED * error).any():
        raise AssertionError(f"the population ratios differ:\n{ours}\n{theirs.to_numpy()}")
    return our_seconds, their_seconds
