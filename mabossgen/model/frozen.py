"""A dict that cannot be changed. Unlike `MappingProxyType`, it pickles."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_Instance = TypeVar("_Instance")


class FrozenDict(dict[_Key, _Value]):
    def _refuse(self, *arguments: object, **named: object) -> NoReturn:
        raise TypeError("a model cannot be changed in place; its methods return changed copies")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze_fields(instance: object, *names: str) -> None:
    for name in names:
        mapping: Mapping[object, object] = getattr(instance, name)
        if not isinstance(mapping, FrozenDict):
            object.__setattr__(instance, name, FrozenDict(mapping))


def replaced(instance: _Instance, **changes: object) -> _Instance:
    """A copy of a frozen dataclass with `changes`, several times faster than `replace`.

    It skips `__post_init__`, so the values must be checked and frozen already.
    """
    copy = object.__new__(type(instance))
    vars(copy).update(vars(instance), **changes)
    return copy
