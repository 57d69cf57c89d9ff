"""A saved table as rows of fields, also after a spreadsheet or an editor has saved it again.

A JSON file gives the rows that the same table has as CSV.
"""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mabossgen.errors import Location, ModelError
from mabossgen.formats.files import read_text
from mabossgen.model.limits import MAX_FILE_BYTES
from mabossgen.results.states import distance_names
from mabossgen.simulation.estimates import Floats

# MaBoSS's sums of many doubles can end a little above 1.
_HIGHEST_PROBABILITY = 1 + 1e-6


class Row(NamedTuple):
    fields: list[str]
    location: Location

    def refuse(self, message: str) -> ModelError:
        return ModelError(message, self.location)

    def expect_length(self, is_right: bool, expected: str) -> None:
        if not is_right:
            found = f"{len(self.fields)} fields"
            raise self.refuse(f"expected {expected}, but found {found}; is the file cut short?")

    def numbers(self, texts: Sequence[str]) -> Floats:
        try:
            return np.array(texts, np.float64)
        except ValueError:
            return np.array([self._number(text) for text in texts], np.float64)

    def probabilities(self, texts: Sequence[str], highest: float = _HIGHEST_PROBABILITY) -> Floats:
        values = self.numbers(texts)
        is_probability = (values >= 0) & (values <= highest)
        if not is_probability.all():
            raise self.refuse(f"{texts[int(is_probability.argmin())]} is not a probability")
        return values

    def _number(self, text: str) -> float:
        try:
            return float.fromhex(text) if "x" in text else float(text.replace(",", "."))
        except (ValueError, OverflowError):
            raise self.refuse(f"expected a number, but found {text[:40]!r}") from None


def _separator(lines: list[str]) -> str:
    from mabossgen.formats.tables import find_header  # A run that only writes does without these.

    return find_header(lines)[0]


def read_rows(path: Path) -> Iterator[Row]:
    """The rows that are not empty, without the empty fields that pad them."""
    lines = ((number, line) for number, line in enumerate(read_lines(path), 1) if line.strip())
    head = list(islice(lines, 2))
    separator = _separator([line for _, line in head])
    for number, line in chain(head, lines):
        location = Location(str(path), number, 1)
        if fields := _split(line, separator, location):
            yield Row(fields, location)


def read_csv(path: Path) -> list[Row]:
    """A header and at least one row of its width, from a small file whose texts may span lines."""
    lines = [line + "\n" for line in read_text(path).split("\n")]
    reader = csv.reader(lines, delimiter=_separator(lines[:1]) if "," not in lines[0] else ",")
    try:
        rows = [Row(row, Location(str(path), reader.line_num, 1)) for row in reader if any(row)]
    except csv.Error as error:
        raise ModelError(str(error), Location(str(path), reader.line_num, 1)) from None
    if len(rows) < 2:
        raise ModelError(f"{path} has no row under a header; is the file cut short?")
    for row in rows:
        row.expect_length(len(row.fields) == len(rows[0].fields), f"{len(rows[0].fields)} fields")
    return rows


def read_lines(path: Path) -> Iterator[str]:
    """Yield a file's lines. Those of a very large file are streamed, and keep their line ends."""
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            yield from read_text(path).split("\n")
            return
        # A file this large is as a program wrote it, and is not held in memory as a whole.
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            yield from file
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None


def _split(line: str, separator: str, location: Location) -> list[str]:
    try:
        fields = next(csv.reader([line], delimiter=separator)) if '"' in line else None
    except csv.Error as error:
        raise ModelError(str(error), location) from None
    fields = list(map(str.strip, fields or line.split(separator)))
    while fields and not fields[-1]:
        fields.pop()
    return fields


def read_json_rows(path: Path, kind: str) -> Iterator[Row]:
    text = "\n".join(read_lines(path))
    if kind == "_fp":
        # MaBoSS leaves out the commas after the count and between points.
        text = re.sub(r'(?<=\d)(?="points")|(?<=\})(?=\{)', ",", text)
    try:
        content = json.loads(text, parse_float=str, parse_int=str)
        for fields in _FLATTENERS[kind](content):
            yield Row([str(field) for field in fields], Location(str(path), 1, 1))
    except json.JSONDecodeError as error:
        raise ModelError(error.msg, Location(str(path), error.lineno, error.colno)) from None
    except (LookupError, TypeError, RecursionError):
        raise ModelError(f"{path} is not laid out as a {kind}.json file is") from None


def _probtraj(windows: Any) -> Iterator[list[Any]]:
    distances = len(windows[0]["HD"])
    yield ["Time", "TH", "ErrorTH", "H", *distance_names(distances), "State"]
    for window in windows:
        head = [window[key] for key in ("tick", "TH", "ErrorTH", "H")]
        yield [*head, *window["HD"], *_entries(window["probas"], "err_proba")]


def _fixed_points(content: Any) -> Iterator[list[Any]]:
    yield [f"Fixed Points ({content['count']})"]
    yield ["FP", "Proba", "State"]
    for point in content["points"]:
        yield [f"#{point['num']}", point["value"], point["state"]]


def _final(states: Any) -> Iterator[list[Any]]:
    for state in states:
        yield [state["proba"], state["state"]]


def _memberships(clusters: Any) -> Iterator[list[Any]]:
    for cluster in clusters:
        weight = f",probability={cluster['probability']}" if "probability" in cluster else ""
        yield [f"Trajectory[cluster=#{cluster['num']},size={cluster['size']}{weight}]"]


def _distributions(clusters: Any) -> Iterator[list[Any]]:
    yield ["Cluster"]
    for cluster in clusters:
        yield [f"#{cluster['num']}", *_entries(cluster["proba_variances"], "variance")]


def _entries(entries: Any, error: str) -> list[Any]:
    return [entry[key] for entry in entries for key in ("state", "proba", error)]


_FLATTENERS: dict[str, Callable[[Any], Iterator[list[Any]]]] = {
    "_probtraj": _probtraj,
    "_fp": _fixed_points,
    "_finalprob": _final,
    "_statdist_cluster": _memberships,
    "_statdist_distrib": _distributions,
}
