"""The Boolean models that PhysiCell's XML settings name."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from mabossgen.errors import Location, ModelError
from mabossgen.formats.files import read_text


class Intracellular(NamedTuple):
    """A model's two files, as the XML has them, and the nodes and `$variables` that it names."""

    bnd: Path
    cfg: Path
    names: tuple[str, ...]


def read_intracellulars(path: Path) -> list[Intracellular]:
    """The model of each cell definition that has one in the settings at `path`."""
    root, found = _parse(path), []
    definitions = [*root.iter("cell_definition")] or [root]
    by_name: dict[str | None, Intracellular | None] = {}
    for definition in definitions:
        # A definition starts as a copy of its parent or of the first, and may name no files.
        own = by_name.get(definition.get("parent_type", definitions[0].get("name")))
        for element in definition.iterfind(".//intracellular[@type='maboss']"):
            found.append(own := _intracellular(element, path, own))
        by_name[definition.get("name")] = own
    if found:
        return found
    raise ModelError(f'{path} names no model: it has no <intracellular type="maboss">')


def _parse(path: Path) -> ElementTree.Element:
    # PhysiCell's parser allows dashes in comments, a bare &, and text before the declaration.
    text = re.sub(
        r"(?s)<!--.*?(?:-->|\Z)|<\?xml[^>]*>",
        lambda skipped: "\n" * skipped[0].count("\n"),
        read_text(path),
    )
    try:
        return ElementTree.fromstring(re.sub(r"&(?!(amp|lt|gt|quot|apos|#\w+);)", "&amp;", text))
    except ElementTree.ParseError as error:
        line, column = error.position
        message = f"invalid XML: {expat.ErrorString(error.code)}"
        raise ModelError(message, Location(str(path), line, column + 1)) from None


def _intracellular(
    element: ElementTree.Element, path: Path, parent: Intracellular | None
) -> Intracellular:
    def file(tag: str, inherited: Path | None) -> Path:
        if name := element.findtext(tag, "").strip() or inherited:
            return Path(name)
        raise ModelError(f'{path} has an <intracellular type="maboss"> without a <{tag}>')

    names = (each.get("intracellular_name") for each in element.iter())
    bnd, cfg = parent[:2] if parent else (None, None)
    return Intracellular(
        file("bnd_filename", bnd), file("cfg_filename", cfg), (*filter(None, names),)
    )
