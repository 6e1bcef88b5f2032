"""Tasks on local threads or on a Dask cluster, behind one small interface."""

from __future__ import annotations

import concurrent.futures
import logging
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from ..problem.errors import ClusterError, InputError, SplpError, import_extra, listing
from .build import DIGEST
from .clock import interrupted
from .threads import core_count

_PATIENCE = 10  # seconds to wait for a scheduler, or for its first worker
_OTHER_VERSION = "runs another version of splp-hybrid; install the same one on every machine"


class Pool:
    """Threads of this process. The kernels release the GIL, so they run side by side."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._executor = concurrent.futures.ThreadPoolExecutor(threads)

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._threads

    def share(self, value: Any) -> Any:
        """A stand-in to pass to tasks, so that the value travels to each worker only once."""
        return value

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(function, *arguments)

    def finished(self, futures: Collection[Any], timeout: float) -> list[Any]:
        """The futures that are done, as soon as one is or the time has passed."""
        return list(concurrent.futures.wait(futures, timeout, "FIRST_COMPLETED").done)

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def run(
        self, function: Callable[..., Any], tasks: Iterable[tuple[Any, tuple]], keep_interrupted: bool = False
    ) -> Iterator[tuple[Any, Any]]:
        """For each (key, arguments) yield (key, result), in order of completion.

        Ctrl-C ends it early. The tasks that it cut short are dropped, unless ``keep_interrupted``.
        """
        waiting = iter(tasks)
        running: dict[Any, Any] = {}
        while not interrupted():
            for key, arguments in islice(waiting, max(0, 2 * self.slots - len(running))):
                running[self.submit(function, *arguments)] = key
            if not running:
                return
            for future in self.finished(running, 0.1):
                if not interrupted():
                    yield running.pop(future), self.result(future)
        for future, key in running.items():
            if not future.cancel() and keep_interrupted and isinstance(future, concurrent.futures.Future):
                yield key, future.result()


class _Held:
    """Hides a value from Dask, which would otherwise search it for keys and rebuild its tuples."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _identity(held: _Held) -> _Held:
    return held


def _call(digest: str, job: _Held, *arguments: _Held) -> Any:
    if digest != DIGEST:  # a worker may join at any time
        raise ClusterError(f"a Dask worker {_OTHER_VERSION}")
    return job.value(*(argument.value for argument in arguments))


def _digest() -> str:
    return DIGEST


class ClusterPool(Pool):
    """A dask.distributed cluster. The scheduler reruns the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "cluster", "--scheduler")
        try:
            self._client = self._distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._check_workers(address)
        except BaseException:
            self.close()
            raise

    def _check_workers(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        try:
            digests = self._client.run(_digest, on_error="return")
        except Exception:  # a worker that cannot even find the function
            digests = {address: None}
        if others := [worker for worker, digest in digests.items() if digest != DIGEST]:
            raise InputError(f"the Dask worker at {listing(others)} {_OTHER_VERSION}")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Once its scheduler is gone, a client fails in many ways, plain Exception among them."""
        try:
            yield
        except SplpError:
            raise
        except Exception as error:
            raise ClusterError(f"lost the Dask scheduler ({str(error).partition(chr(10))[0][:200]})") from None

    @property
    def slots(self) -> int:
        with self._connected():
            return max(1, sum(self._client.nthreads().values()))

    def share(self, value: Any) -> Any:
        # A task, not scattered data: the scheduler can then restore it if every holder dies.
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_identity, _Held(value), pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        held = (each if isinstance(each, self._distributed.Future) else _Held(each) for each in arguments)
        with self._connected():
            return self._client.submit(_call, DIGEST, _Held(function), *held, pure=False)

    def finished(self, futures: Collection[Any], timeout: float) -> list[Any]:
        with self._connected(), suppress(TimeoutError), self._client.as_current():
            self._distributed.wait(list(futures), timeout, "FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        except SplpError:
            raise
        except Exception as error:
            cause = "a task failed on the cluster" if future.status == "error" else "lost the Dask scheduler"
            raise ClusterError(f"{cause}: {error!r}") from None

    def close(self) -> None:
        log = logging.getLogger("distributed.client")  # it prints a traceback if the scheduler is gone
        disabled, log.disabled = log.disabled, True
        with suppress(Exception):
            self._client.close()
        log.disabled = disabled


@contextmanager
def open_pool(scheduler: str | None, threads: int | None) -> Iterator[Pool]:
    pool = ClusterPool(scheduler) if scheduler else Pool(threads or core_count())
    try:
        yield pool
    finally:
        pool.close()
