"""What a run would rather do than wait for the compiler. Importing this does not import numba."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from .build import ALWAYS_COMPILES

MOMENT = 2.0  # seconds that a solver without kernels gets, before they are compiled; those take 5 to 15 s a kind

_actions: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("before_compiling", default=())


class NotCompiled(Exception):
    """A kernel is not in the disk cache, and this thread would rather not wait for it."""


@contextmanager
def before_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call ``action`` whenever a kernel is about to be compiled. It may raise to prevent that."""
    token = _actions.set((*_actions.get(), action))
    try:
        yield
    finally:
        _actions.reset(token)


def without_compiling() -> AbstractContextManager[None]:
    def refuse() -> None:
        if not ALWAYS_COMPILES:
            raise NotCompiled

    return before_compiling(refuse)


def about_to_compile() -> None:
    """The outermost block has the first say."""
    for action in _actions.get():
        action()
