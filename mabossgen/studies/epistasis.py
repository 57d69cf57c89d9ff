"""Epistasis: how far each double mutant is from what its two single mutants predict."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mabossgen.conditions.condition import WILD_TYPE
from mabossgen.conditions.ids import row_ids
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.tables import read_table
from mabossgen.lazy import pd
from mabossgen.output import PathLike
from mabossgen.results.states import name_in_results
from mabossgen.simulation.estimates import Floats
from mabossgen.studies.resuming import attributes_of

_MUTANT = "mutant"
# Dividing by a wild type that is rarer than this would magnify noise.
_LEAST_DIVISOR = 0.01
_STEP = 1e-6

# What a double mutant's fitness would be without epistasis. Of equally good ones the first is used.
NULL_MODELS: Mapping[str, Callable[[Floats, Floats], Floats]] = {
    "product": np.multiply,
    "additive": np.add,
    "min": np.minimum,
    "max": np.maximum,
    "log": lambda x, y: np.log2((2**x - 1) * (2**y - 1) + 1),
}


class _Screen(NamedTuple):
    """Each pair's label, and a row each for the wild type, its two singles and the pair itself."""

    output: str
    pairs: list[str]
    probability: Floats
    error: Floats


def epistasis(
    table: "PathLike | pd.DataFrame", output: str, null: str | None = None
) -> "pd.DataFrame":
    """Score the pairs of a screen of order 2.

    A fitness is the output's probability over the wild type's, undivided if that is under 0.01.
    The null model predicts a pair's fitness from those of its singles, and is scaled to fit all
    pairs best. Epistasis is the pair's fitness less this prediction.

    Parameters
    ----------
    table
        What `screen` returned, or the file that it wrote.
    output
        The column to score.
    null
        "product", "additive", "min", "max" or "log". By default, the one that correlates best with
        the pairs' fitness.

    Returns
    -------
    pandas.DataFrame
        A row for each pair: `mutant`, its singles `first` and `second`, `first_fitness`,
        `second_fitness`, `fitness`, `expected`, `epistasis` and `epistasis_error`. `attrs` holds
        the `output`, the `null` model, its scale `alpha` and its `correlation`.

    Examples
    --------
    >>> pairs = mabossgen.screen(model, order=2, exact=True)
    >>> scores = mabossgen.epistasis(pairs, "Target", "product")
    >>> scores.set_index("mutant").epistasis.idxmax()
    'Signal=OFF;Target=ON'
    """
    if null is not None and null not in [*NULL_MODELS]:
        hint = suggestion(str(null), NULL_MODELS)
        raise ModelError(f"null must be one of {', '.join(NULL_MODELS)}, not {null!r}{hint}")
    about = attributes_of(table)
    nodes = about.get("model_nodes", "").split()
    output, pairs, probability, error = _read_screen(table, str(output), nodes)
    is_divided = probability[0, 0] >= _LEAST_DIVISOR

    def fitness(values: Floats) -> Floats:
        return values[1:] / values[0] if is_divided else values[1:]

    first, second, both = fitness(probability)
    fits = {name: _correlation(each(first, second), both) for name, each in NULL_MODELS.items()}
    null = null or max(fits, key=lambda name: np.nan_to_num(round(fits[name], 12), nan=-2))
    predict = NULL_MODELS[null]
    prediction = predict(first, second)
    alpha = float(prediction @ both / (prediction @ prediction)) if prediction.any() else 1.0

    def score(values: Floats) -> Floats:
        x, y, z = fitness(values)
        scores: Floats = z - alpha * predict(x, y)
        return scores

    # Each of a pair's four rows adds its error, times the score's slope in it.
    steps = _STEP * np.eye(4)[:, :, None]
    slopes = [(score(probability + step) - score(probability - step)) / _STEP / 2 for step in steps]
    singles = [pair.split(";") for pair in pairs]
    scores = pd.DataFrame(
        {
            _MUTANT: pairs,
            "first": [each[0] for each in singles],
            "second": [each[1] for each in singles],
            "first_fitness": first,
            "second_fitness": second,
            "fitness": both,
            "expected": alpha * prediction,
            "epistasis": score(probability),
            "epistasis_error": np.sqrt((np.where(error > 0, slopes * error, 0) ** 2).sum(axis=0)),
        }
    )
    scores.attrs.update(output=output, null=null, alpha=alpha, correlation=fits[null])
    scores.attrs["title"] = about.get("title", "")
    return scores


def _correlation(prediction: Floats, fitness: Floats) -> float:
    """Pearson's, or NaN if either does not vary."""
    if not (np.ptp(prediction) and np.ptp(fitness)):
        return np.nan
    return float(np.corrcoef(prediction, fitness)[0, 1])


def _read_screen(source: "PathLike | pd.DataFrame", output: str, nodes: list[str]) -> _Screen:
    table = read_table(source, lambda title: title == _MUTANT)
    titles = table.header.cells
    output = name_in_results(output, titles, nodes)
    if _MUTANT not in titles:
        raise ModelError(f"{table.source} has no column {_MUTANT}; it must come from a screen")
    if output not in titles or output == _MUTANT:
        raise ModelError(f"{table.source} has no output {output}{suggestion(output, titles)}")
    columns = [titles.index(title) for title in (output, f"{output}_error") if title in titles]
    numbers, labels = table.numbers(columns), row_ids(table, titles.index(_MUTANT))
    values = np.zeros((2, len(labels)))
    for place, (row, label) in enumerate(zip(table.rows, labels, strict=True)):
        for found, at in zip(values, columns, strict=False):
            try:
                found[place] = numbers.read(row.cells[at])
            except ModelError as error:
                raise table.cell_error(str(error), row, label, at) from None

    places = {label: place for place, label in enumerate(labels)}
    if not (pairs := [label for label in labels if label.count(";") == 1]):
        raise ModelError(f"{table.source} has no pair of mutants; screen with order=2 (--order 2)")
    try:
        rows = [[places[each] for each in (WILD_TYPE, *pair.split(";"), pair)] for pair in pairs]
    except KeyError as missing:
        raise ModelError(f"{table.source} lacks the row {missing.args[0]}") from None
    return _Screen(output, pairs, *values[:, np.transpose(rows)])
