"""The table of attractors, with the share of simulated cells that enters each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mabossgen.attractors.cases import FREE, Dynamics, groups_of_cells
from mabossgen.attractors.shares import distinct_rows, follow_cells
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.expressions import NodeRef
from mabossgen.model.limits import MAX_SAMPLES
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.warnings import warn
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunOptions

OWN_COLUMNS = ("kind", "share", "share_error", "attractors")
# A .cfg's million samples were chosen for a run that ends at max_time.
_USUAL_SAMPLES = 100_000


def attractor_table(
    program: Program,
    settings: Settings,
    by: Sequence[str] | None,
    limit: int,
    options: RunOptions | None,
) -> "pd.DataFrame":
    """What `Model.attractors` describes. Without the `options` of a run, it has no shares."""
    network = program.network
    shown = [*(network.names if by is None else by)]
    if not shown:
        raise ModelError("by must name at least one node")
    if taken := sorted({*shown} & {*OWN_COLUMNS}):
        raise ModelError(f"the node {taken[0]} has the name of a column; leave it out with by")
    groups = groups_of_cells(_for_run(settings, options) if options else settings)
    spaces = _spaces(network, [own for _, own in groups], limit)
    # The groups of cells that different drugs hit may have attractors in common.
    distinct, places = distinct_rows(np.concatenate(spaces))
    rows, row_of = distinct_rows(distinct[:, [*map(network.index, shown)]])
    cycling, count = np.bincount(row_of, (distinct == FREE).any(axis=1)), np.bincount(row_of)
    kinds = np.select([cycling == 0, cycling == count], ["fixed point", "cycling"], "both")
    share, variance = np.zeros((2, len(rows)))
    outside = longest = 0.0
    own_rows = np.split(row_of[places], np.cumsum([*map(len, spaces)])[:-1])
    for number, (weight, own) in enumerate(groups if options else ()):
        assert options
        own = replace(own, seed_pseudorandom=own.seed_pseudorandom + (number << 32))
        stages, left, time = follow_cells(program, own, options, spaces[number])
        later = np.zeros(len(rows))
        for stage in reversed(stages):
            later += np.bincount(own_rows[number], stage.entered, len(rows))
            spread = (later * (stage.share - later)).clip(0)
            variance += weight**2 * spread / max(stage.cells - 1, 1)
        share += weight * later
        outside, longest = outside + weight * left, max(longest, time * bool(left))
    if outside:
        warn(
            f"{100 * outside:.3g}% of the cells had entered no attractor of the list by time "
            f"{longest:g}. They are slow, or they keep cycling outside all minimal trap spaces"
        )
    table = pd.DataFrame(
        {
            "kind": kinds,
            **({"share": share.clip(0, 1), "share_error": np.sqrt(variance)} if options else {}),
            **({} if by is None else {"attractors": count}),
            **dict(zip(shown, np.where(rows == FREE, np.nan, rows).T, strict=True)),
        }
    )
    table = table.iloc[np.argsort(-share, kind="stable")].reset_index(drop=True)
    # Where every node is an output, none stands out.
    table.attrs["outputs"] = settings.outputs(network) if settings.internal else ()
    table.attrs.update({"not_entered": outside} if options else {})
    return table


def _for_run(settings: Settings, options: RunOptions) -> Settings:
    if options.exact:
        raise ModelError("the shares of attractors are sampled; for exact, give a precision")
    settings = with_fixed_seed(options.applied_to(settings))
    samples = min(settings.sample_count, MAX_SAMPLES if options.caps_samples else _USUAL_SAMPLES)
    if options.precision:
        # No share has a larger error than one of a half.
        needed = min(math.ceil(0.25 / options.precision**2) + 1, MAX_SAMPLES)
        samples = min(needed, samples) if options.caps_samples else needed
    return replace(settings, sample_count=samples, internal=frozenset(), readouts=(), events=())


def _spaces(network: Network, groups: list[Settings], limit: int) -> list[NDArray[np.uint8]]:
    dynamics = Dynamics(network, groups[0].variables)
    cases = [dynamics.case(network, own) for own in groups]
    found = dynamics.trap_spaces(cases, dynamics.gates(map(NodeRef, network.names)), limit)
    for case, spaces in zip(cases, found, strict=True):
        if not len(spaces):
            raise ModelError(dynamics.too_many(case, limit))
    return found
