"""How long a check may take. A few compressed bytes can stand for hours of work, so the allowance follows the size."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import thread_time

from ..problem.errors import InputError
from ..runtime.clock import interrupted

DEFAULT_SECONDS = 15.0
BYTES_PER_SECOND = 8000  # the slowest honest certificates, those with capacities, replay several times faster
_current: ContextVar["Patience | None"] = ContextVar("patience", default=None)


class Patience:
    """In processor seconds, so that a busy machine does not use it up."""

    def __init__(self, seconds: float, place: str) -> None:
        self.seconds, self.place, self.spent = seconds, place, 0.0
        self._since = 0.0

    def allow_for(self, size: int) -> None:
        self.seconds += size / BYTES_PER_SECOND

    @contextmanager
    def running(self) -> Iterator[None]:
        """This thread's time counts."""
        token, self._since = _current.set(self), thread_time()
        try:
            yield
        finally:
            self.spent += thread_time() - self._since
            _current.reset(token)

    def check(self) -> None:
        if interrupted():
            raise InputError(f"{self.place}: the check was interrupted")
        if self.spent + thread_time() - self._since > self.seconds:
            raise InputError(f"{self.place}: it takes too long to check for a file of this size; raise --patience")


def check_patience() -> None:
    """For long loops. Raises InputError."""
    if patience := _current.get():
        patience.check()
