"""Numbers and settings that come from Python, checked."""

import numbers
from collections.abc import Iterable, Mapping

from mabossgen.errors import ModelError, suggestion
from mabossgen.model.settings import OPTION_NAMES

_OPTION_ALIASES = {"samples": "sample_count", "seed": "seed_pseudorandom"}


def as_number(value: object, what: str) -> float:
    if hasattr(value, "__float__") and not isinstance(value, str):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ModelError(f"{what} must be a number, not {value!r}")


def as_count(value: object, what: str) -> int:
    number = as_number(value, what)
    if number < 1 or not number.is_integer():
        raise ModelError(f"{what} must be a whole number of at least 1, not {value!r}")
    return int(number)


def as_fraction(value: object, what: str) -> float:
    number = as_number(value, what)
    if not 0 < number < 1:
        raise ModelError(f"{what} must be above 0 and below 1, such as 0.01, not {value!r}")
    return number


def option_values(options: Mapping[str, object], others: Iterable[str] = ()) -> dict[str, float]:
    """The options that are not None, by `.cfg` name. `others` are further names to suggest."""
    values: dict[str, float] = {}
    for key, value in options.items():
        name = _OPTION_ALIASES.get(key, key)
        if name not in OPTION_NAMES:
            hint = suggestion(key, [*_OPTION_ALIASES, *OPTION_NAMES, *others])
            raise ModelError(f"unknown setting {key}{hint}")
        if value is None:
            continue
        if name in values and name != "use_physrandgen":
            alias = next(alias for alias, full in _OPTION_ALIASES.items() if full == name)
            raise ModelError(f"{alias} and {name} are the same setting; give only one of them")
        if name == "seed_pseudorandom":
            # Whoever names a seed wants it used, and with every digit.
            values.setdefault("use_physrandgen", 0)
            values[name] = (
                int(value) if isinstance(value, numbers.Integral) else as_number(value, key)
            )
        else:
            values[name] = as_number(value, key)
    return values
