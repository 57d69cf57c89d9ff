"""The JSON files as the rows that their CSV twins would have."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mabossgen.errors import Location, ModelError
from mabossgen.results.names import distance_names
from mabossgen.results.readers.rows import Row, read_lines


def read_json_rows(path: Path, kind: str) -> Iterator[Row]:
    """`kind` is the end of the file's name, without the extension."""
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
