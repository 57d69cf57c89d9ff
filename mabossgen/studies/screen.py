"""Every mutant of some nodes, singly or also in pairs."""

from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Any, Unpack

from mabossgen.api.arguments import as_state, is_by_name, one_or_several
from mabossgen.api.base import BaseModel, checked_model
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.levels import level_label, level_states
from mabossgen.model.network import Network
from mabossgen.model.settings import mutation_labels
from mabossgen.studies.execution import run_study
from mabossgen.studies.fingerprint import record
from mabossgen.studies.study import Study, StudyKeywords

_MOST_MUTANTS = 5_000_000


class _Screen(Study):
    def stored_rows(self) -> Iterable[object]:
        every = (each.mutations for each in self.variants)
        return (record("_Mutant", held=(*each,), states=(*each.values(),)) for each in every)


def screen(
    model: BaseModel[Any],
    nodes: Iterable[str] | Mapping[str, Any] | None = None,
    order: int = 1,
    *,
    levels: str | int | Iterable[str | int] = ("ON", "OFF"),
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate the wild type, and then each node held ON and held OFF.

    Parameters
    ----------
    model
        The wild type: a `Model`, an `Ensemble` or a `PopModel`.
    nodes
        The nodes to mutate: by default all. A dict such as `{"AKT": "OFF"}` gives each its levels.
    order
        With 2, every pair of different nodes follows, in each combination of their levels.
    levels
        "OFF" for knock-outs alone, or "ON" for knock-ins alone.
    **options
        Those of `Model.run`, and the following. With `precision` or `steady_state`, each row takes
        the samples or the time that it needs, and gives them in a column `samples` or `max_time`.
    states
        Add the probability of each state of the outputs, as `state_A -- B` and its error.
    progress
        A function that is called with the rows done and the rows in all.
    output
        A .csv file that gets each row as it finishes. Called again, the study resumes.
    overwrite
        Replace whatever `output` holds, in place of resuming or refusing.

    Returns
    -------
    pandas.DataFrame
        The column `mutant`, and then each output's probability at `max_time` (`NAME`) and its
        standard error (`NAME_error`). An ensemble's row is its pooled result. A population's has
        its mean size, `Pop`, and each output's mean number of cells. The seed is in
        `attrs["seed"]`.

    Examples
    --------
    >>> mabossgen.screen(model, ["Signal"], exact=True)[["mutant", "Target"]].round(2)
           mutant  Target
    0          WT    0.67
    1   Signal=ON    0.67
    2  Signal=OFF    0.00
    """
    study = screen_study(model, nodes, order, levels)
    return run_study(model, study, **options).table()


def screen_study(
    model: BaseModel[Any], nodes: Any, order: int, levels: object = ("ON", "OFF")
) -> Study:
    network = checked_model(model).network
    if order not in (1, 2):
        raise ModelError(f"the order of a screen is 1 or 2, not {order!r}")
    singles_of = [*single_mutants(network, nodes, levels).values()]
    singles = sum(map(len, singles_of))
    pairs = (singles**2 - sum(len(states) ** 2 for states in singles_of)) // 2
    if (count := 1 + singles + pairs * (order == 2)) > _MOST_MUTANTS:
        raise ModelError(
            f"{count:,} mutants pass the limit of {_MOST_MUTANTS:,}; choose fewer with --nodes"
        )
    mutants = [
        Condition(
            ";".join(label for label, _ in chosen),
            mutations={node: on for _, states in chosen for node, on in states.items()},
        )
        for size in range(int(order) + 1)
        for some in combinations(singles_of, size)
        for chosen in product(*some)
    ]
    return _Screen("mutant", mutants, starts_with_wild_type=True)


def single_mutants(
    network: Network, nodes: Any, levels: Any
) -> dict[tuple[str, ...], list[tuple[str, dict[str, bool]]]]:
    """For a node, or the nodes of a species, the label and the held nodes of each mutant."""
    levels = [*one_or_several(levels)]
    if is_by_name(nodes):
        given = [(name, own) for key, own in nodes.items() for name in one_or_several(key)]
    else:
        given = [
            (name, levels) for name in (network.names if nodes is None else one_or_several(nodes))
        ]
    held: dict[tuple[str, ...], dict[str, dict[str, bool]]] = {}
    for name, own in given:
        held.setdefault(network.nodes_of(str(name)), {}).update(_mutants(network, str(name), own))
    if len({node for each in held for node in each}) < sum(map(len, held)):
        raise ModelError("name either a species or the nodes of its levels, not both")
    # ON comes before OFF, however they are given.
    return {
        own: sorted(each.items(), key=lambda single: -sum(single[1].values()))
        for own, each in held.items()
    }


def _mutants(network: Network, name: str, levels: Any) -> dict[str, dict[str, bool]]:
    """The nodes that `name` holds at each of the `levels`, by the mutant's label."""
    nodes, what = network.nodes_of(name), f"the level of {name}"
    if not (levels := [*one_or_several(levels)]):
        raise ModelError(f"{what} must be ON or OFF, and none is given")
    if nodes[1:]:
        held = [level_states(nodes, level, what) for level in levels]
        return {level_label(states): states for states in held}
    held = [{nodes[0]: as_state(level, what)} for level in levels]
    return {mutation_labels(states)[0]: states for states in held}
