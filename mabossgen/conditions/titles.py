"""What the titles of a table's columns mean."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from mabossgen.api.base import BaseModel
from mabossgen.api.doses import drug_targets
from mabossgen.errors import ModelError
from mabossgen.formats.tables import Table
from mabossgen.model.drugs import targets_label

DOSE_PREFIX = "dose_"

_Meaning = TypeVar("_Meaning")


class Column(NamedTuple):
    """A column's kind, and the variable, node, drug or readout that it is of.

    The kinds are "variable", "initial", "node", "readout", "error", "sd" and "dose", and those of
    `_WORDS`.
    """

    kind: str
    name: str = ""


# The titles that mean the same for every model.
_WORDS = {
    Column("labels", "mutant"): r"mutants?|mutations?|genotypes?",
    Column("labels", "treatment"): r"treatments?|drugs?|inhibitors?",
    Column("labels", "condition"): r"conditions?|variants?|perturbations?",
    **{Column("regimen", part): rf"(drug.)?{part}" for part in ("dose", "mode", "start", "end")},
    Column("time"): r"t|(time.?points?|times?)(.(in.)?(h|hrs?|hours?|min|minutes|s|sec|d|days?))?"
    r"|hours?|minutes?|days?",
    Column("max_time"): "max_time",
    Column("count"): r"n|replicates",
    Column("weight"): r"weights?",
}
_OWN_TITLES = ("time", "mutant", "treatment", "condition", "variant")
ERROR_SUFFIXES = {"error": r"error|err|se|sem|std.?err(or)?", "sd": r"sd|std|st.?dev"}
_UNIT = re.compile(r"(.+?) *[(\[]([^()\[\]]*)[)\]]")


class Titles(Generic[_Meaning]):
    """The titles that a table may have, each with its meaning. `has` suits `read_table`."""

    def __init__(self, known: Mapping[str, _Meaning]) -> None:
        self.known = known
        self._by_folded: dict[str, list[str]] = {}
        for title in known:
            self._by_folded.setdefault(title.casefold(), []).append(title)

    def meanings(self, title: str) -> dict[_Meaning, str]:
        """The title's own meaning, or else those of titles that differ from it in letter case."""
        name, dot, attribute = title.rpartition(".")
        for spelling in (title, name + dot + attribute.lower()) if dot else (title,):
            if spelling in self.known:
                return {self.known[spelling]: spelling}
        others = [] if title.casefold() == "id" else self._by_folded.get(title.casefold(), [])
        return {self.known[each]: each for each in others}

    def has(self, title: str) -> bool:
        return bool(self.meanings(title))

    def columns(self, table: Table) -> dict[int, _Meaning]:
        """The meaning of each known column, by its position. None may occur twice."""
        positions: dict[_Meaning, int] = {}
        for at, title in enumerate(table.header.cells):
            meanings, location = self.meanings(title), table.location(table.header, at)
            if len(meanings) > 1:
                choices = " or ".join(meanings.values())
                raise ModelError(f"the column {title} may be {choices}; write it so", location)
            for meaning in meanings:
                if (first := table.header.cells[positions.setdefault(meaning, at)]) and (
                    positions[meaning] != at
                ):
                    other = "" if first.casefold() == title.casefold() else f" and {first}"
                    raise ModelError(f"there are two columns {title}{other}", location)
        return {at: meaning for meaning, at in positions.items()}


class ConditionTitles(Titles[Column]):
    """The titles of a table of conditions, and of what was measured under them."""

    def __init__(self, model: BaseModel[Any]) -> None:
        self._network = network = model.network
        nodes = {spelling: network.names[at] for spelling, at in network.indices.items()}
        nodes |= {species: species for species in network.levels}
        super().__init__(
            {
                **{name: Column("readout", name) for name in model.measured},
                **{f"${name}": Column("variable", name) for name in model.settings.variables},
                **{f"{title}.istate": Column("initial", name) for title, name in nodes.items()},
                **{title: Column("node", name) for title, name in nodes.items()},
            }
        )

    def meanings(self, title: str) -> dict[Column, str]:
        """The model's own names come first, unless they only resemble a title of our own."""
        found = super().meanings(title)
        is_ours = title.casefold() in _OWN_TITLES and title not in self.known
        if (is_ours or not found) and (word := _word(title)):
            return {word: title}
        if found:
            return found
        # R's read.csv turns $k into X.k, and Time (h) into Time..h.
        if title.startswith("X.") and (found := super().meanings(f"${title[2:]}")):
            return found
        if match := _UNIT.fullmatch(title) or re.fullmatch(r"(.+?)\.\.(\w+)\.", title):
            # No unit is converted, and so only times and variables may have any.
            return {
                column: title
                for column in self.meanings(match[1])
                if match[2] == "%" or column.kind in ("time", "variable")
            }
        if match := re.fullmatch(r"dose[ _.](.+)|(.+)[ _.]dose", title, re.IGNORECASE):
            spellings = [*super().meanings(name := match[1] or match[2]).values()]
            with suppress(ModelError):
                targets = drug_targets(self._network, spellings[0] if len(spellings) == 1 else name)
                return {Column("dose", targets_label(targets)): title}
        for kind, suffix in (ERROR_SUFFIXES | {"": "mean"}).items():
            if match := re.fullmatch(rf"(.+?)[ _.]({suffix})", title, re.IGNORECASE):
                return {
                    Column(kind or column.kind, column.name): f"{spelling}_{match[2]}"
                    for column, spelling in super().meanings(match[1]).items()
                    if column.kind in ("node", "readout")
                }
        return {}

    def columns(self, table: Table) -> dict[int, Column]:
        """Several columns of labels add up. Of two that may be the time, one is called so."""
        titles = table.header.cells
        words = {at: word for at, title in enumerate(titles) for word in self.meanings(title)}
        labels = {at: word for at, word in words.items() if word.kind == "labels"}
        times = [at for at, word in words.items() if word.kind == "time"]
        if any(titles[at].lower().startswith("time") for at in times):
            others = {*labels, *(at for at in times if not titles[at].lower().startswith("time"))}
        else:
            others = {*labels}
        cells = ["" if at in others else title for at, title in enumerate(titles)]
        found = super().columns(table._replace(header=table.header._replace(cells=cells)))
        return dict(sorted((found | labels).items()))


def _word(title: str) -> Column | None:
    return next((c for c, form in _WORDS.items() if re.fullmatch(form, title, re.IGNORECASE)), None)
