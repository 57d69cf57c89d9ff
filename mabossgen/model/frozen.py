"""A dict that cannot be changed. Unlike `MappingProxyType`, it pickles."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenDict(dict[_Key, _Value]):
    def _refuse(self, *arguments: object, **named: object) -> NoReturn:
        raise TypeError("a model cannot be changed in place; its methods return changed copies")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze_fields(instance: object, *names: str) -> None:
    """Give a frozen dataclass mappings of its own, which nobody can change."""
    for name in names:
        mapping: Mapping[object, object] = getattr(instance, name)
        if not isinstance(mapping, FrozenDict):
            object.__setattr__(instance, name, FrozenDict(mapping))
