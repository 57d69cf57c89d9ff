"""Letting a command reuse what an earlier one parsed, which is a quarter of a short run's time."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

_Arguments = ParamSpec("_Arguments")
_Parsed = TypeVar("_Parsed")

# Given a call as text and a function that makes it, a store returns that call's value.
Store: TypeAlias = Callable[[str, Callable[[], Any]], Any]

_store: ContextVar[Store | None] = ContextVar("store", default=None)


def reusable(parse: Callable[_Arguments, _Parsed]) -> Callable[_Arguments, _Parsed]:
    """Mark a reader that only turns its arguments into a value, with no file and no warning."""

    @functools.wraps(parse)
    def reuse(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Parsed:
        call = functools.partial(parse, *arguments, **keywords)
        if (store := _store.get()) is None:
            return call()
        return cast(_Parsed, store(repr((parse.__name__, arguments, keywords)), call))

    return reuse


@contextmanager
def reusing(store: Store) -> Iterator[None]:
    """Within this, the `reusable` readers go through the `store`."""
    token = _store.set(store)
    try:
        yield
    finally:
        _store.reset(token)
