"""The values of flags, as argparse's `type` functions."""

import argparse


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        mend = "; a decimal mark is a point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{mend}") from None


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


def mutations(text: str) -> list[tuple[str, str]]:
    return [(node, state.upper()) for node, state in _pairs(text, "NODE=ON or NODE=OFF")]


def chances(text: str) -> list[tuple[str, float | str]]:
    pairs = _pairs(text, "NODE=PROBABILITY, as in A=0.5")
    return [(node, value if value.isalpha() else number(value)) for node, value in pairs]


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
