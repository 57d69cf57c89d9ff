"""Names from other formats, made fit for a `.bnd` file and for C."""

import re
from collections.abc import Iterable, Mapping

from mabossgen.errors import listed

_KEYWORDS = ("and", "or", "xor", "not", "node")
_MOST_NAMES_LISTED = 10


def clean_name(spelling: str) -> str:
    """The letters, digits and underscores of `spelling`, as MaBoSS keeps them. May be empty."""
    if not (spelling.isascii() and spelling.isidentifier()):
        spelling = re.sub(r"(?a)\W", "", spelling)
    return f"_{spelling}" if spelling[:1].isdigit() or spelling.lower() in _KEYWORDS else spelling


def new_names(spellings: Iterable[str]) -> dict[str, str]:
    """A name of its own for each of the `spellings` that cannot be a name as it stands.

    Where cleaning gives a name that is taken, `_2`, `_3` and so on is added. The order of the
    spellings does not matter, so files with the same nodes agree on their names.
    """
    cleaned = {spelling: clean_name(spelling) for spelling in spellings}
    stems = {old: new or "_node" for old, new in cleaned.items() if new != old}
    kept = cleaned.keys() - stems.keys()
    taken = {*kept, *stems.values()}
    names, last_number = {}, dict.fromkeys(kept, 1)
    for spelling, stem in sorted(stems.items()):
        name, number = stem, last_number.get(stem, 0) + 1
        while number > 1 and (name := f"{stem}_{number}") in taken:
            number += 1
        names[spelling], last_number[stem] = name, number
        taken.add(name)
    return names


def renaming_warnings(names: Mapping[str, str], source: str) -> tuple[str, ...]:
    if not names:
        return ()
    # A name with a number added is the hardest to guess, so those come first.
    spellings = sorted(names, key=lambda spelling: names[spelling] == clean_name(spelling))
    pairs = listed([f"{old} is {names[old]}" for old in spellings], _MOST_NAMES_LISTED)
    return (f"{source}: some nodes are renamed in results, and take either name: {pairs}",)
