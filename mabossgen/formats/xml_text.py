"""Walking XML safely: no entity is expanded, no DTD is fetched, and depth is bounded."""

import re
from collections.abc import Collection
from typing import NamedTuple
from xml.parsers import expat

from mabossgen.errors import Location, ModelError
from mabossgen.model.limits import MAX_XML_DEPTH, MAX_XML_OPERANDS

_DTD_NAME = re.compile(r"<!DOCTYPE[^<>\[]*+>")


class Element(NamedTuple):
    """An opening tag."""

    tag: str
    attributes: dict[str, str]
    location: Location

    def text(self, name: str) -> str:
        """The value of an attribute that must be there."""
        if not self.attributes.get(name):
            raise ModelError(f"this <{self.tag}> has no {name}", self.location)
        return self.attributes[name]

    def level(self, name: str, default: str = "") -> int:
        """The value of an attribute that holds a small whole number."""
        written = (self.attributes.get(name) or default or self.text(name)).strip()
        if not re.fullmatch("[0-9]{1,9}", written):
            message = f"{name} of this <{self.tag}> must be a level, not {written[:40]!r}"
            raise ModelError(message, self.location)
        return int(written)


def without_declaration(text: str) -> str:
    """The text is already decoded, whatever its own declaration says."""
    return re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)


def blanked(found: re.Match[str]) -> str:
    """Spaces in place of the text, so that what follows keeps its line and column."""
    return re.sub(".", " ", found[0])


def checked_elements(text: str, source: str, tags: Collection[str] = ()) -> list[Element]:
    """The elements with these `tags`, in order, of a `text` that is sound and within the limits."""
    parser = expat.ParserCreate()
    found = []
    # The document and each open element, with the number of children met so far.
    open_tags, children = [""], [0]

    def place() -> Location:
        return Location(source, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)

    def enter(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        children[-1] += 1
        if len(open_tags) > MAX_XML_DEPTH:
            message = f"elements are nested deeper than the limit of {MAX_XML_DEPTH:,}"
            raise ModelError(message, place())
        if open_tags[-1] in ("apply", "piecewise") and children[-1] > MAX_XML_OPERANDS:
            message = f"an operation passes the limit of {MAX_XML_OPERANDS:,} operands"
            raise ModelError(message, place())
        open_tags.append(name)
        children.append(0)
        if name in tags:
            found.append(Element(name, attributes, place()))

    def leave(tag: str) -> None:
        del open_tags[-1], children[-1]

    def declare_entity(*declaration: object) -> None:
        raise ModelError("a model's XML may not hold entity declarations", place())

    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.EntityDeclHandler = declare_entity
    try:
        # Where a DTD is named, expat would drop an unknown entity without a word.
        parser.Parse(_DTD_NAME.sub(blanked, without_declaration(text), count=1), True)
    except expat.ExpatError as error:
        raise ModelError(f"invalid XML: {expat.ErrorString(error.code)}", place()) from None
    return found
