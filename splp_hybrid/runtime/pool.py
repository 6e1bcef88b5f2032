"""Tasks on local threads or on a Dask cluster, behind one small interface."""

from __future__ import annotations

import concurrent.futures
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ..problem.errors import InputError, SplpError, import_extra
from .clock import interrupted
from .threads import core_count

_PATIENCE = 10  # seconds to wait for a scheduler, or for its first worker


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


def _call(job: _Held, *arguments: _Held) -> Any:
    return job.value(*(argument.value for argument in arguments))


class ClusterPool(Pool):
    """A dask.distributed cluster. The scheduler reruns the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "cluster", "--scheduler")
        try:
            self._client = self._distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            self.close()
            raise InputError(f"the Dask scheduler at {address} has no workers") from None

    @property
    def slots(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def share(self, value: Any) -> Any:
        # A task, not scattered data: the scheduler can then restore it if every holder dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_identity, _Held(value), pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        held = (each if isinstance(each, self._distributed.Future) else _Held(each) for each in arguments)
        return self._client.submit(_call, _Held(function), *held, pure=False)

    def finished(self, futures: Collection[Any], timeout: float) -> list[Any]:
        try:
            with self._client.as_current():
                self._distributed.wait(list(futures), timeout, "FIRST_COMPLETED")
        except TimeoutError:
            pass
        except (concurrent.futures.CancelledError, OSError) as error:
            raise SplpError(f"lost the Dask scheduler: {error}") from None
        return [future for future in futures if future.done()]

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        except (self._distributed.KilledWorker, concurrent.futures.CancelledError, ImportError) as error:
            raise SplpError(f"a task failed on the cluster: {error}") from None

    def close(self) -> None:
        self._client.close()


@contextmanager
def open_pool(scheduler: str | None, threads: int | None) -> Iterator[Pool]:
    pool = ClusterPool(scheduler) if scheduler else Pool(threads or core_count())
    try:
        yield pool
    finally:
        pool.close()
