"""The files that belong to one saved run, and what its _run.txt says."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from mabossgen.errors import ModelError, suggestion
from mabossgen.output import PathLike
from mabossgen.results.readers.json_rows import read_json_rows
from mabossgen.results.readers.rows import Row, read_lines, read_rows

_Number = TypeVar("_Number", int, float)

_REPORT = "_run.txt"
_RATIOS = "_ratios.csv"
_MAIN = ("_probtraj.csv", "_probtraj.json", "_finalprob.csv", "_finalprob.json", "_nodes.csv")
_OTHERS = (
    *("_fp.csv", "_fp.json", "_observed_graph.csv", "_observed_durations.csv"),
    *("_statdist.csv", "_statdist_cluster.json", "_statdist_distrib.json"),
)


class SavedRun:
    """`name` is a prefix, or one of the files under it."""

    def __init__(self, name: PathLike) -> None:
        self.prefix, named = _split_name(os.fspath(name))
        self._facts, self.nodes = _read_report(self._path(_REPORT))
        present = [suffix for suffix in (*_MAIN, *_OTHERS) if _is_file(self._path(suffix))]
        self._suffixes = [suffix for suffix in present if self._is_reported(suffix)]
        if named in _MAIN and named not in self._suffixes:
            # It is left from an earlier run, of which the other files say nothing.
            self._facts, self.nodes, self._suffixes = {}, [], [named]
        if not set(self._suffixes) & set(_MAIN):
            raise ModelError(
                f"found no {self.prefix}_probtraj.csv, _finalprob.csv or _nodes.csv"
                + _nearest_prefix(self._path(_REPORT))
            )
        if not self._facts and self._suffixes == ["_nodes.csv"] and _is_file(self._path(_RATIOS)):
            raise ModelError(
                f"{self.prefix} names the files of a population, not of a run;"
                " draw one with `mabossgen population --plot`"
            )
        if named and named in self._suffixes:
            self._suffixes.insert(0, named)

    def has(self, kind: str) -> bool:
        """`kind` is the end of a file's name, without the extension."""
        return self._suffix(kind) is not None

    def rows(self, kind: str) -> tuple[Row, Iterator[Row]]:
        """A file's first row, and the others."""
        path = self._path(self._suffix(kind) or kind)
        rows = read_json_rows(path, kind) if path.suffix == ".json" else read_rows(path)
        first = next(rows, None)
        if first is None:
            raise ModelError(f"{path} is empty")
        return first, rows

    def all_rows(self, kind: str) -> list[Row]:
        first, others = self.rows(kind)
        return [first, *others]

    def fact(self, label: str) -> str:
        return self._facts.get(label, "")

    def number(self, label: str, default: _Number) -> _Number:
        try:
            return type(default)(self._facts.get(label, default))
        except ValueError:
            raise ModelError(f"{self._path(_REPORT)}: {label} is not a number") from None

    def _suffix(self, kind: str) -> str | None:
        return next((suffix for suffix in self._suffixes if suffix.startswith(f"{kind}.")), None)

    def _path(self, suffix: str) -> Path:
        return Path(self.prefix + suffix)

    def _is_reported(self, suffix: str) -> bool:
        if "Files" in self._facts:
            return suffix in self._facts["Files"].split()
        # MaBoSS lists no files. It writes no _nodes.csv, and leaves empty those it has no use for.
        is_ours = suffix == "_nodes.csv" and bool(self._facts)
        return not is_ours and (suffix in _MAIN or self._path(suffix).stat().st_size > len("[]\n"))


def _split_name(name: str) -> tuple[str, str | None]:
    for suffix in (*_MAIN, *_OTHERS, _REPORT):
        if name.endswith(suffix) and _is_file(Path(name)):
            return name.removesuffix(suffix), suffix
    return name, None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None


def _read_report(path: Path) -> tuple[dict[str, str], list[str]]:
    """The `Label: value` lines that come before the network, and the network's nodes."""
    text = "\n".join(read_lines(path)) if _is_file(path) else ""
    head, _, network = text.partition("- Network -")
    parts = (line.partition(":") for line in head.splitlines())
    facts = {label.strip(): value.strip() for label, colon, value in parts if colon}
    return facts, re.findall(r"(?m)^node (\w+) \{", network)


def _nearest_prefix(report: Path) -> str:
    prefixes = [
        path.name.removesuffix(suffix)
        for suffix in _MAIN
        for path in report.parent.glob(f"*{suffix}")
    ]
    return suggestion(report.name.removesuffix(_REPORT), prefixes)
