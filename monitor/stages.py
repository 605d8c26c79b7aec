"""Work that comes in parts, which may run side by side.

A chain returns a `Stage` instead of its result when it has such parts. Everything in it can be pickled, so
the daemon may send each part to a worker of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Stage(Generic[T]):
    parts: tuple[Callable[[], Any], ...]
    then: Callable[[list[Any]], "Staged[T]"]
    """Takes what the parts return, in their order."""


Staged: TypeAlias = T | Stage[T]


def complete(work: Staged[T]) -> T:
    """Do every part here, one after another.

    >>> complete(after(Stage((lambda: 1, lambda: 2), sum), str))
    '3'
    """
    while isinstance(work, Stage):
        work = work.then([part() for part in work.parts])
    return work


def after(work: Staged[T], finish: Callable[[T], U]) -> Staged[U]:
    """The same work, with one more step at its end."""
    return Stage(work.parts, partial(_both, work.then, finish)) if isinstance(work, Stage) else finish(work)


def _both(then: Callable[[list[Any]], Any], finish: Callable[[Any], Any], results: list[Any]) -> Any:
    return after(then(results), finish)
