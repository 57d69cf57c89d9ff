"""Sharing samples among members, and simulating a block of members on the same lanes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.compiler.build.binding import ffi
from mabossgen.compiler.rule_table import RuleTable
from mabossgen.ensembles.pooling import Pool
from mabossgen.errors import SimulationError
from mabossgen.parallel.executors import stop_if_cancelled
from mabossgen.simulation.estimates import Deferred, Estimates, Indices, Series
from mabossgen.simulation.job import Job
from mabossgen.simulation.kernel import (
    KernelRun,
    Setup,
    attach_monitors,
    check_created,
    library_of,
    over_budget,
    raise_for,
)
from mabossgen.simulation.pooling import Weight
from mabossgen.simulation.quantities import Quantities, read_estimates

# A block ends with lanes standing idle, which matters less in a large one.
_LARGEST_BLOCK = 16_384
# A step costs some work for each rate that any member of its block has.
_MOST_MEMBERS_IN_BLOCK = 512


class Portion(NamedTuple):
    """Trajectories of one member, of which the first so many are `traced`."""

    member: int
    samples: int
    traced: int = 0
    weight: float = 1.0  # of each trajectory


class Block(NamedTuple):
    """Portions that have one random stream, with all that a worker needs to simulate them."""

    number: int
    portions: Sequence[Portion]
    files: Sequence[str]  # by portion
    jobs: Sequence[Job]  # which differ only in their initial states
    job_of_portion: Sequence[int]
    choices: Indices  # by portion and node
    starts: NDArray[np.uint64]
    words: Indices


def even_counts(samples: int, parts: int) -> list[int]:
    """`samples` cut into `parts`, with the remainder spread evenly along them."""
    return [samples * (part + 1) // parts - samples * part // parts for part in range(parts)]


def random_counts(samples: int, members: int, seed_bits: int) -> list[int]:
    # Unlike a Generator, this gives the same numbers in every release of NumPy.
    generator = np.random.RandomState(divmod(seed_bits, 2**32))
    return [int(count) for count in generator.multinomial(samples, [1 / members] * members)]


def portions_by_block(
    counts: Sequence[int], batches: Sequence[int], traced: int = 0
) -> Iterator[list[Portion]]:
    """The blocks, which follow from each member's count and batch. `traced` are spread over all."""
    total, before = sum(counts), 0
    block: list[Portion] = []
    size = 0
    for member in sorted(range(len(counts)), key=batches.__getitem__):
        for samples in even_counts(counts[member], -(-counts[member] // _LARGEST_BLOCK)):
            is_full = size + samples > _LARGEST_BLOCK or len(block) == _MOST_MEMBERS_IN_BLOCK
            if block and (is_full or batches[member] != batches[block[0].member]):
                yield block
                block, size = [], 0
            own_traced = traced * (before + samples) // total - traced * before // total
            block.append(Portion(member, samples, own_traced))
            size, before = size + samples, before + samples
    yield block


def part_of_table(
    table: RuleTable, choices: Indices
) -> tuple[Indices, NDArray[np.uint64], Indices]:
    """The `choices`, starts and words of a table that has only the rules that are chosen."""
    used, places = np.unique(choices, return_inverse=True)
    all_starts = np.frombuffer(table.starts, np.int64)
    lengths = all_starts[used + 1] - all_starts[used]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    picked = np.arange(starts[-1]) + np.repeat(all_starts[used] - starts[:-1], lengths)
    words = np.frombuffer(table.words, np.uint32)[picked]
    return places.astype(np.uint32).reshape(choices.shape), starts.astype(np.uint64), words


def finished_portions(block: Block) -> Iterator[tuple[Portion, KernelRun]]:
    """Simulate the block. Each portion's run can be read until the next one is asked for."""
    binding, job = ffi(), block.jobs[0]
    library = library_of(job.program)
    setups = [Setup(each) for each in block.jobs]
    portions = zip(block.portions, block.job_of_portion, strict=True)
    arrays = {
        "members": binding.new("mbg_member[]", [(s.samples, s.traced, at) for s, at in portions]),
        "rules": binding.from_buffer("uint32_t[]", block.choices.data),
        "setups": binding.new("mbg_setup[]", [setup.fields for setup in setups]),
        "table": {
            "count": len(block.starts) - 1,
            "starts": binding.from_buffer("uint64_t[]", block.starts.data),
            "words": binding.from_buffer("uint32_t[]", block.words.data),
        },
    }
    members = binding.new(
        "mbg_members *", {"block": block.number, "count": len(block.portions), **arrays}
    )
    ensemble, number, run = map(binding.new, ("mbg_ensemble **", "uint32_t *", "mbg_run **"))
    try:
        status = library.mbg_create_treated_ensemble(members, setups[0].treatment, ensemble)
        check_created(status, job)
        attach_monitors(job, library, library.mbg_shared_run(ensemble[0]))
        status = library.MBG_UNFINISHED
        while status == library.MBG_UNFINISHED:
            stop_if_cancelled()
            status = library.mbg_advance_ensemble(ensemble[0], number, run)
            finished = KernelRun(job, library, run[0]) if run[0] else None
            if finished and status == library.MBG_BAD_RATE:
                raise SimulationError(f"in {block.files[number[0]]}: {finished.bad_rate()}")
            if status != library.MBG_UNFINISHED:
                raise_for(status, job)
            if finished:
                yield block.portions[number[0]], finished
    finally:
        library.mbg_destroy_ensemble(ensemble[0])


def simulate_block(
    seed: int, quantities: Quantities, are_strata: bool, keeps_tables: bool, block: Block
) -> tuple[Estimates, Weight, list[tuple[int, Estimates]]]:
    """The block's pooled estimates with their weight, and each of its members with its own."""
    members, pool = [], Pool(quantities, are_strata=are_strata)
    for portion, run in finished_portions(block):
        found = read_estimates(seed, quantities, run)
        if found.states:
            found = replace(found, states=Deferred(found.states()))
        pool.add(found, Weight(portion.samples * portion.weight, portion.samples))
        check_budget(pool, run.job)
        if not keeps_tables:
            found = Estimates(found.samples, found.seed, found.kernel, final_nodes=last_row(found))
        members.append((portion.member, found))
    return pool.estimates(), pool.weight, members


def last_row(estimates: Estimates) -> Series:
    """The outputs in the last window or, if no windows were recorded, at `max_time`."""
    if estimates.nodes is not None:
        return Series(estimates.nodes.mean[-1].copy(), estimates.nodes.error[-1].copy())
    assert estimates.final_nodes is not None
    return estimates.final_nodes


def check_budget(pool: Pool, job: Job) -> None:
    if pool.state_bytes > job.numbers["memory_budget"]:
        raise over_budget(job)
