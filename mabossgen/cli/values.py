"""Reading the text of a flag's value. Each function is a `type` for argparse."""

import argparse
import re
from collections.abc import Sequence

from mabossgen.api.arguments import STORED


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = "; a decimal mark is a point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def whole_number(text: str) -> int:
    """Takes 1000, 1_000 and 1e3 alike."""
    try:
        return int(text)
    except ValueError:
        if "," in text or not number(text).is_integer():
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
        return int(number(text))


def count(text: str) -> int:
    if (value := whole_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return value


def names(text: str) -> list[str]:
    if not (listed := text.replace(",", " ").split()):
        raise argparse.ArgumentTypeError("expected names joined by commas, as in A,B")
    return listed


def labels(text: str) -> list[str]:
    """Split at commas alone, since a label may hold spaces."""
    return [item.strip() for item in text.split(",") if item.strip()]


def mutations(text: str) -> list[tuple[str, object]]:
    """Read `A=on,B=OFF` as pairs of a node and its state in capitals, or a stored mutant's name."""
    if "=" not in text:
        return [(text.strip(), STORED)]
    return [(node, state.upper()) for node, state in _pairs(text, "NODE=ON or NODE=OFF")]


def starts(text: str) -> Sequence[tuple[str, object]]:
    """As `probabilities`, or the name of a stored initial state."""
    return probabilities(text) if "=" in text else [(text.strip(), STORED)]


def rule(text: str) -> tuple[str, str]:
    """Read `A = B & C`, or `A: B & C` as a study labels it, as a node and its logic."""
    if not (match := re.fullmatch(r"(?s)\s*(.+?)\s*(?:=|:\s|:(?=[^=]*$))(.+)", text)):
        raise argparse.ArgumentTypeError(f"expected NODE=LOGIC, as in 'A = B & !C', not {text!r}")
    return match[1], match[2].strip()


def probabilities(text: str) -> list[tuple[str, float | str]]:
    """Read `A=0.5,B=1` as pairs of a node and a number. A value of letters alone stays text."""
    pairs = _pairs(text, "NODE=PROBABILITY, as in A=0.5")
    return [(node, value if value.isalpha() else number(value)) for node, value in pairs]


def treatments(text: str) -> list[tuple[str, float, float, float | None]]:
    """Each drug of `A=0.6`, `A=0.6@2` or `A=0.6@2:5`, with its dose, start and end."""
    found = []
    for drug, value in _pairs(text, "DRUG=DOSE or DRUG=DOSE@START:END, as in AKT=0.6"):
        dose, _, period = value.partition("@")
        start, _, end = period.partition(":")
        found.append((drug, number(dose), number(start or "0"), number(end) if end else None))
    return found


def formula(text: str) -> tuple[str, str]:
    name, sign, expression = text.partition("=")
    if not (sign and name.strip()) or expression.startswith("="):
        raise argparse.ArgumentTypeError(
            f"expected NAME=EXPRESSION, as in 'AB=A & B', not {text!r}"
        )
    return name.strip(), expression


def palette(text: str) -> dict[str, str] | list[str] | str:
    """Colours by name, a list of colours, or the name of a colormap."""
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like

    items = labels(text)
    if items and all("=" in item for item in items):
        # A label such as AKT=OFF has an equals sign of its own.
        parts = (item.rpartition("=") for item in items)
        return {name.strip(): colour.strip() for name, _, colour in parts}
    is_colormap = len(items) == 1 and (items[0] in colormaps or not is_color_like(items[0]))
    return items[0] if is_colormap else items


def assignments(text: str) -> str:
    """Text that is parsed later, unless a shell has plainly eaten its `$variable`."""
    if text.lstrip().startswith("="):
        raise argparse.ArgumentTypeError(f"{text!r} lacks a name; put $names in single quotes")
    return text


def _pairs(text: str, form: str) -> list[tuple[str, str]]:
    """`A=x`, or several joined by commas or, as a screen names its mutants, by semicolons."""
    items = [item.partition("=") for item in text.replace(";", ",").split(",")]
    pairs = [(name.strip(), value.strip()) for name, _, value in items]
    if not all(map(all, pairs)):
        raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
    return pairs
