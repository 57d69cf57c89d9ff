"""A compiler for stochastic Boolean models written in MaBoSS's language.

model = mabossgen.load("model.bnd", "model.cfg")
model.mutate({"p53": "OFF"}).run(samples=100_000).nodes()
"""

import re
import sys
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mabossgen import moved
from mabossgen.errors import BuildError, MabossgenError, ModelError, OutputError, SimulationError
from mabossgen.version import __version__

if TYPE_CHECKING:
    from mabossgen.api.loading import load, loads
    from mabossgen.api.model import Model
    from mabossgen.attractors.plot import plot_attractors
    from mabossgen.ensembles.ensemble import Ensemble
    from mabossgen.ensembles.loading import load_ensemble
    from mabossgen.ensembles.result import EnsembleResult
    from mabossgen.fitting.fit import fit
    from mabossgen.fitting.plots import plot_slopes
    from mabossgen.fitting.result import FitResult
    from mabossgen.fitting.slopes import slopes
    from mabossgen.populations.popmaboss.model import PopModel
    from mabossgen.populations.popmaboss.result import PopMaBoSSResult, PopResult
    from mabossgen.populations.upmaboss import PopulationResult, UPMaBoSSResult, population
    from mabossgen.results.plotting.comparison import compare
    from mabossgen.results.result import Result
    from mabossgen.revision.repair import RepairResult, repair
    from mabossgen.scoring.score import score
    from mabossgen.stored.reading import read_result
    from mabossgen.studies.cohort import cohort
    from mabossgen.studies.doses import dose_response
    from mabossgen.studies.epistasis import epistasis
    from mabossgen.studies.interventions.study import interventions
    from mabossgen.studies.plots import plot_cohort, plot_doses, plot_epistasis
    from mabossgen.studies.screen import screen
    from mabossgen.studies.sweep import sensitivity, sweep
    from mabossgen.studies.variants import rule_variants

__all__ = [
    "BuildError",
    "Ensemble",
    "EnsembleResult",
    "FitResult",
    "MabossgenError",
    "Model",
    "ModelError",
    "OutputError",
    "PopMaBoSSResult",
    "PopModel",
    "PopResult",
    "PopulationResult",
    "RepairResult",
    "Result",
    "SimulationError",
    "UPMaBoSSResult",
    "__version__",
    "cohort",
    "compare",
    "dose_response",
    "epistasis",
    "fit",
    "interventions",
    "load",
    "load_ensemble",
    "loads",
    "plot_attractors",
    "plot_cohort",
    "plot_doses",
    "plot_epistasis",
    "plot_slopes",
    "population",
    "read_result",
    "repair",
    "rule_variants",
    "score",
    "screen",
    "sensitivity",
    "slopes",
    "sweep",
]


def _refuse_windows() -> None:
    """A command imports the package before it can catch anything, so it is ended here."""
    try:
        import_module("fcntl")
    except ModuleNotFoundError:
        from pathlib import PureWindowsPath

        message = (
            "mabossgen runs on Linux and macOS. On Windows it needs WSL: "
            "run `wsl --install`, and install mabossgen inside that Linux"
        )
        is_module = sys.argv[0] == "-m" and sys.orig_argv[-len(sys.argv)] == __name__
        if is_module or PureWindowsPath(sys.argv[0]).stem in ("mabossgen", "mabossgen-maboss"):
            sys.exit(message)
        raise ImportError(message) from None


_refuse_windows()
moved.install()


@cache
def _modules() -> dict[str, str]:
    """The module of each name that only type checkers import above.

    It is imported on first use, so that a command or a worker pays only for what it needs.
    """
    with open(__file__, encoding="utf-8") as source:  # noqa: PTH123 (spares importing pathlib)
        imports = re.findall(r"(?m)^    from (mabossgen\S+) import (\([^)]+|.+)", source.read())
    return {name: module for module, names in imports for name in re.findall(r"\w+", names)}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_modules()[name]), name)


def __dir__() -> list[str]:
    return __all__
