"""Populations whose cells die, divide and signal to each other between runs, as in UPMaBoSS."""

from mabossgen.studies.population.result import PopulationResult
from mabossgen.studies.population.running import population

__all__ = ["PopulationResult", "population"]
