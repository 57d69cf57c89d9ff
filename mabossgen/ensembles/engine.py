"""The engine of ensembles, which simulates blocks of members and pools them in order."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mabossgen.ensembles.blocks import (
    Block,
    check_budget,
    even_counts,
    finished_portions,
    part_of_table,
    portions_by_block,
    random_counts,
    simulate_block,
)
from mabossgen.ensembles.members import Members, Tabulated
from mabossgen.ensembles.pooling import Pool
from mabossgen.model.settings import Settings
from mabossgen.simulation.arrays import read_trace
from mabossgen.simulation.driver import Engine, Recording
from mabossgen.simulation.estimates import Estimates, Floats, States, Trace
from mabossgen.simulation.job import Job, make_job, seed_bits
from mabossgen.simulation.kernel import library_of
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import FINAL_NODES, Quantities, Quantity, with_parts
from mabossgen.simulation.written_rates import written_rates


class Plan(NamedTuple):
    tabulated: Tabulated
    groups: Sequence[int]  # by member
    files: Sequence[str]
    counts: Sequence[int]
    are_strata: bool
    kernel: str
    memory: float | None
    # Whether the members count alike, though the samples may not divide evenly among them.
    weighs_members: bool = False

    def job(self, quantities: Collection[Quantity], traced: int, group: int) -> Job:
        program, settings = self.tabulated.table.program, self.tabulated.settings_of(group)
        memory = float("inf") if traced else self.memory
        return make_job(
            program, settings, quantities, kernel=self.kernel, memory=memory, traced=traced
        )

    def blocks(
        self, quantities: Collection[Quantity], traced: int = 0
    ) -> tuple[int, Iterator[Block]]:
        """The blocks, after their number. With `traced`, only those with such trajectories."""
        job_of = cache(partial(self.job, quantities, traced))
        by_block = [*portions_by_block(self.counts, self.tabulated.batches, traced)]
        # Members of n samples give each the weight n + 1, and the others n. Those sum exactly.
        fewest, most = min(self.counts), max(self.counts)
        weights = {fewest: most / 2 ** most.bit_length(), most: fewest / 2 ** most.bit_length()}

        def block(number: int) -> Block:
            portions = by_block[number]
            if self.weighs_members and fewest < most:
                portions = [p._replace(weight=weights[self.counts[p.member]]) for p in portions]
            members = [portion.member for portion in portions]
            places: dict[int, int] = {}
            jobs = [places.setdefault(self.groups[member], len(places)) for member in members]
            table = part_of_table(self.tabulated.table, self.tabulated.choices[members])
            files = [self.files[member] for member in members]
            return Block(number, portions, files, [*map(job_of, places)], jobs, *table)

        numbers = [
            number
            for number, portions in enumerate(by_block)
            if not traced or any(portion.traced for portion in portions)
        ]
        return len(numbers), map(block, numbers)

    def traces(self, count: int) -> Iterator[Trace]:
        for block in self.blocks((), min(count, sum(self.counts)))[1]:
            found = {
                portion: read_trace(run)
                for portion, run in finished_portions(block)
                if portion.traced
            }
            yield from (found[portion] for portion in block.portions if portion.traced)


@dataclass(frozen=True)
class EnsembleEngine(Engine):
    """Its estimates are pooled, and their extra "members" has those of each member by number.

    A member keeps only its last row of nodes, unless the options say `keeps_members`.
    """

    members: Members
    tabulated: Tabulated

    def __post_init__(self) -> None:
        object.__setattr__(self, "program", self.tabulated.table.program)

    def build(self, settings: Settings) -> None:
        library_of(self.program)

    def plan(self, settings: Settings, options: RunOptions) -> Plan:
        samples, size = settings.sample_count, len(self.members.names)
        if options.random_sampling:
            counts = random_counts(samples, size, seed_bits(settings.seed_pseudorandom))
        else:
            self.members.check_samples(samples)
            counts = even_counts(samples, size)
        return Plan(
            self.tabulated._replace(settings=settings),
            self.members.groups.tolist(),
            self.members.files,
            counts,
            # One trajectory tells nothing of its member's variance. The plain formula errs high.
            are_strata=not options.random_sampling and min(counts) > 1,
            kernel=options.kernel,
            memory=options.memory,
            weighs_members=not options.random_sampling,
        )

    def simulate(
        self,
        settings: Settings,
        quantities: Quantities,
        options: RunOptions,
        if_cheap: Quantities = frozenset(),
    ) -> Estimates:
        plan, seed = self.plan(settings, options), settings.seed_pseudorandom
        quantities = with_parts(quantities)
        job, done = plan.job(quantities, 0, 0), 0
        pool = Pool(quantities, are_strata=plan.are_strata)
        own_quantities = quantities if options.keeps_members else [FINAL_NODES]
        members: dict[int, Pool] = {}
        simulate = partial(simulate_block, seed, quantities, plan.are_strata, options.keeps_members)
        count, blocks = plan.blocks(quantities)
        for pooled, weight, portions in options.workers_for(settings).map(simulate, blocks, count):
            pool.add(pooled, weight)
            check_budget(pool, job)
            for member, own in portions:
                members.setdefault(member, Pool(own_quantities, are_strata=False)).add(own)
            done += pooled.samples
            if options.progress:
                options.progress(done, settings.sample_count)
        pooled = pool.estimates()
        check_budget(pool, job)
        each = {member: own.estimates() for member, own in members.items()}
        return replace(pooled, extras={**(pooled.extras or {}), "members": each})

    def rates(self, settings: Settings, states: States) -> Floats:
        # Whichever member reached a state, the rules of all are tried in it.
        variables = {(*own.variables.items(),) for own in self.tabulated.own_settings}
        each = (replace(settings, variables=dict(values)) for values in variables)
        network, rules = self.program.network, self.members.rules
        return np.vstack([written_rates(network, rules, own, states) for own in each])

    def recording(self, settings: Settings, options: RunOptions) -> Recording:
        # Pooling states over time costs more than a replay.
        return super().recording(settings, options)._replace(speculates=False)

    def samples_near(self, samples: int, cap: int | None) -> int:
        # Two samples tell a member's variance.
        enough = max(samples, 2 * len(self.members.names))
        return min(enough, cap or enough)

    def change_times(self, settings: Settings) -> Iterator[float]:
        for own in self.tabulated.own_settings:
            yield from super().change_times(own)
