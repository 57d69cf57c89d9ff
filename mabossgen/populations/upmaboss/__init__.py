"""Populations whose cells die, divide and signal to each other between runs, as in UPMaBoSS."""

from mabossgen.populations.upmaboss.result import PopulationResult, UPMaBoSSResult
from mabossgen.populations.upmaboss.steps import population

__all__ = ["PopulationResult", "UPMaBoSSResult", "population"]
