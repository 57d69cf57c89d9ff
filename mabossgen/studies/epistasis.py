"""Epistasis: how far each double mutant is from what its two single mutants predict."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mabossgen.conditions.attributes import attributes_of
from mabossgen.conditions.condition import WILD_TYPE
from mabossgen.conditions.ids import row_ids
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.tables import is_blank, read_table
from mabossgen.lazy import pd
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.results.states import name_in_results
from mabossgen.simulation.estimates import Floats

_MUTANT = "mutant"
# Dividing by a wild type that is rarer than this would magnify noise.
_LEAST_DIVISOR = 0.01
_STEP = 1e-6
# A factor that is further than this from 1 is warned of.
_MOST_SCALING = 0.1

# What a double mutant's fitness would be without epistasis. Of equally good ones the first is used.
NULL_MODELS: Mapping[str, Callable[[Floats, Floats], Floats]] = {
    "product": np.multiply,
    "additive": np.add,
    "min": np.minimum,
    "max": np.maximum,
    "log": np.errstate(all="ignore")(lambda x, y: np.log2((2**x - 1) * (2**y - 1) + 1)),
}


class _Screen(NamedTuple):
    """Each pair's label, and a row each for the wild type, its two singles and the pair itself."""

    output: str
    pairs: list[str]
    probability: Floats
    error: Floats


def epistasis(
    table: "PathLike | pd.DataFrame", output: str, null: str | None = None, *, scale: bool = True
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
        the pairs' fitness, or without `scale` the one that comes nearest to it.
    scale
        Scale the prediction, as the published score does. A pair that changes nothing then has a
        score too, if other pairs pull the factor away from 1. False leaves the factor at 1.

    Returns
    -------
    pandas.DataFrame
        A row for each pair: `mutant`, its singles `first` and `second`, `first_fitness`,
        `second_fitness`, `fitness`, `expected`, `epistasis` and `epistasis_error`, which is NaN if
        the screen has no errors. `attrs` holds the `output`, the `null` model, its scale `alpha`
        and its `correlation`.

    Examples
    --------
    >>> pairs = mabossgen.screen(model, order=2, exact=True)
    >>> scores = mabossgen.epistasis(pairs, "Target", "product", scale=False)
    >>> scores.set_index("mutant").epistasis.idxmax()
    'Signal=OFF;Target=ON'
    """
    if null is not None and null not in [*NULL_MODELS]:
        hint = suggestion(str(null), NULL_MODELS)
        raise ModelError(f"null must be one of {', '.join(NULL_MODELS)}, not {null!r}{hint}")
    about = attributes_of(table)
    nodes = about.get("model_nodes", "").split()
    output, pairs, probability, error = _read_screen(table, str(output), nodes)
    is_divided = abs(probability[0, 0]) >= _LEAST_DIVISOR  # A readout may be negative.

    def fitness(values: Floats) -> Floats:
        return values[1:] / values[0] if is_divided else values[1:]

    first, second, both = fitness(probability)
    # A median is missing in rows where too few cells have the event.
    is_known = np.isfinite(probability).all(axis=0)
    if not is_known.any():
        raise ModelError(
            f"no pair has a value of {output}, as its singles and {WILD_TYPE} must too"
        )
    known = both[is_known]
    predictions = {name: each(first, second)[is_known] for name, each in NULL_MODELS.items()}
    fits = {name: _correlation(each, known) for name, each in predictions.items()}
    misses = {name: -np.mean((each - known) ** 2) for name, each in predictions.items()}
    merits = fits if scale else misses
    null = null or max(fits, key=lambda name: np.nan_to_num(round(merits[name], 12), nan=-np.inf))
    predict, fitted = NULL_MODELS[null], predictions[null]
    alpha = float(fitted @ known / (fitted @ fitted)) if scale and fitted.any() else 1.0
    if abs(alpha - 1) > _MOST_SCALING:
        warn(
            f"the {null} model is scaled by {alpha:.3g} to fit all pairs, so a pair that meets it "
            "has a score too, and a sign may mislead; scale=False (--no-scale) leaves it unscaled"
        )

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
            "expected": alpha * predict(first, second),
            "epistasis": score(probability),
            "epistasis_error": np.sqrt((np.where(error == 0, 0, slopes * error) ** 2).sum(axis=0)),
        }
    )
    scores.attrs.update(output=output, null=null, alpha=alpha, correlation=fits[null])
    scores.attrs["title"] = about.get("title", "")
    return scores


def _correlation(prediction: Floats, fitness: Floats) -> float:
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
    values = np.full((2, len(labels)), np.nan)
    for place, (row, label) in enumerate(zip(table.rows, labels, strict=True)):
        for found, at in zip(values, columns, strict=False):
            try:
                if not is_blank(row.cells[at]):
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
