"""Whether the cells under some sets were still moving, and how long they need to come to rest."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from mabossgen.api.base import Change
from mabossgen.api.computation import engine_of
from mabossgen.errors import ModelError, SimulationError, listed
from mabossgen.model.treatment import under
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import pack_states
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.steady_state import MOST_DOUBLINGS
from mabossgen.studies.interventions.candidates import Choice, HeldSet, condition_of, padded
from mabossgen.studies.interventions.race import derived_seed
from mabossgen.studies.interventions.sampling import for_few_cells, sampler_of
from mabossgen.studies.interventions.subjects import Subject
from mabossgen.studies.layout import Layout
from mabossgen.studies.rows import simulate_rows

# Cells are still moving if a share is later further from its value than noise would take it, and
# either by the least change or enough to decide the goal.
_LEAST_CHANGE, _ROUNDING = 0.01, 1e-6
_FEW_CELLS, _SUSPECT_ERRORS = 512, 2.5
_MORE_CELLS, _CLEAR_ERRORS = 4096, 4.5
# How many times max_time lies ahead: for a warning, and at least for a steady state.
_LATER, _FAR_LATER = 4, 16
# The steady state of sets that may not matter only guides a first search, and so is rough.
_ROUGH_CHANGE = 0.05
_STATES_FOR_RATES = 2048


class Timing(NamedTuple):
    """Looks at sets of these `choices`, under the `options` of a search."""

    choices: Sequence[Choice]
    options: RunOptions

    def at_rest(self, subject: Subject, sets: Sequence[HeldSet], change: float = 0) -> Subject:
        """The `subject` with the time that any `steady_state` needs under each of the `sets`."""
        if self.options.steady_state is None:
            return subject
        # Starting each trial from the same time keeps the longest one within bounds.
        model, shares = (subject.first or subject).model, subject.goal.shares
        readouts = tuple(each for each in model.settings.readouts if each.name in shares)
        model = model._changed(Change(formulas=readouts)).with_settings(samples=_FEW_CELLS)
        model = model.with_outputs([name for name in shares if name in model.nodes])
        change = max(self.options.steady_state, change)
        options = replace(for_few_cells(model, self.options), steady_state=change)
        conditions = [condition_of(self.choices, held, model) for held in sets]
        rows = simulate_rows(model, conditions, options, Layout.of(model, options))
        times = [float(row[-1]) for row in rows]
        return subject.lasting(max([subject.model.settings.max_time, *times]))

    def roughly_at_rest(self, subject: Subject, sets: Sequence[HeldSet]) -> Subject:
        """As `at_rest`, but sets in which a few cells show no movement need no closer look."""
        if self.options.steady_state is not None and not subject.model.settings.discrete_time:
            with suppress(SimulationError):  # The closer look bears a bad rate that lies far ahead.
                later = self._far_time(subject)
                sets = self._moving(subject, later, sets, _FEW_CELLS, _SUSPECT_ERRORS)
        return self.at_rest(subject, sets, _ROUGH_CHANGE)

    def warn_if_moving(
        self, subject: Subject, leading: Sequence[HeldSet], others: Sequence[HeldSet]
    ) -> None:
        """Name the sets whose shares differ later. The `others` get only a few cells at first."""
        time = subject.model.settings.max_time
        # A rate may turn bad after max_time, which is no fault of the search.
        with suppress(ModelError, SimulationError):
            suspects = self._moving(subject, _LATER * time, others, _FEW_CELLS, _SUSPECT_ERRORS)
            sets = [*dict.fromkeys([*leading, *suspects])]
            if moving := self._moving(subject, _LATER * time, sets, _MORE_CELLS, _CLEAR_ERRORS):
                labels = [condition_of(self.choices, held).label for held in moving]
                warn(
                    f"cells were still moving at max_time = {time:g} under {listed(labels)}, so a "
                    f"longer run may meet the {subject.source} with other sets; use steady_state "
                    "(--steady-state 0.01), or raise max_time"
                )

    def _moving(
        self, subject: Subject, time: float, sets: Sequence[HeldSet], cells: int, errors: float
    ) -> list[HeldSet]:
        goal, seed = subject.goal, subject.model.settings.seed_pseudorandom
        options = replace(self.options, exact=False)  # A solution takes far longer than the cells.
        models = subject.model, subject.lasting(time).model
        samplers = enumerate(sampler_of(model, goal, self.choices, options) for model in models)
        now, later = (
            each(padded(sets), cells, derived_seed(seed, cells, at)) for at, each in samplers
        )
        variance = sum((x - goal.lowest) * (goal.highest - x) for x in (now, later)) / cells
        decides = goal.judge(now, now)[0] != goal.judge(later, later)[0]
        change = abs(later - now)
        is_clear = change > _ROUNDING + errors * np.sqrt(np.abs(variance))
        moves = is_clear & ((change > _LEAST_CHANGE) | decides[:, None])
        return [*compress(sets, moves.any(axis=1))]

    def _far_time(self, subject: Subject) -> float:
        """One by which drugs and schedules have acted, and the slowest step of any set shows."""
        options = for_few_cells(subject.model, replace(self.options, exact=False))
        engine, settings = engine_of(subject.model, options)
        draws = np.random.RandomState(0).random_sample(
            (_STATES_FOR_RATES, len(subject.model.nodes))
        )
        states = pack_states(draws < np.linspace(0, 1, _STATES_FOR_RATES)[:, None])
        slowing = [drug for drug in settings.drugs if drug.mode == "rate" and drug.dose < 1]
        rates = engine.rates(under(settings, slowing), states)
        last = max([settings.max_time, *filter(math.isfinite, engine.change_times(settings))])
        far = max(_FAR_LATER * last, 1 / float(rates[rates > 0].min(initial=math.inf)))
        return min(far, math.ldexp(settings.max_time, MOST_DOUBLINGS))
