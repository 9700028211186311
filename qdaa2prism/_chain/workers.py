"""Runs batches on threads or on a Dask cluster, and yields their results in order.

The order, and the fact that batches do not depend on who runs them, is what makes the output
the same bytes everywhere.
"""

import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from .. import __version__
from .._errors import InputError, log

T = TypeVar("T")

_CONNECT_SECONDS = 5
_thread = threading.local()


class Cancelled(Exception):
    """Unwinds a batch whose result nobody is waiting for."""


def stop_if_cancelled() -> None:
    if any(stop.is_set() for stop in getattr(_thread, "stops", ())):
        raise Cancelled


class Workers:
    def __init__(self, submit: Callable[..., Any], count: Callable[[], int]) -> None:
        self._submit = submit
        self._count = count

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        """Only a few batches are under way at a time, which bounds the memory."""
        pending: deque[Any] = deque()
        window = 2 * self._count() + 1
        for item in items:
            pending.append(self._submit(function, item))
            if len(pending) >= window:
                yield pending.popleft().result()
                window = 2 * self._count() + 1
        while pending:
            yield pending.popleft().result()


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    with _threads(jobs) if scheduler is None else _cluster(scheduler, jobs) as pool:
        yield pool


@contextmanager
def _threads(jobs: int) -> Iterator[Workers]:
    # A build inside a sweep stops with the sweep.
    stop = threading.Event()
    stops = (*getattr(_thread, "stops", ()), stop)
    executor = ThreadPoolExecutor(jobs, initializer=lambda: setattr(_thread, "stops", stops))
    try:
        yield Workers(executor.submit, lambda: jobs)
    finally:
        stop.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str, jobs: int) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'qdaa2prism[cluster]'.") from error
    try:
        if address == "local":
            client = distributed.Client(
                n_workers=jobs,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Dask serves status pages even without a dashboard; any free port will do.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
                set_as_default=False,
            )
        else:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Check the address, or use --scheduler local."
        ) from error

    def submit(function: Callable[[Any], Any], item: Any) -> Any:
        return client.submit(_same_version, __version__, function, item, pure=False)

    with client:
        if not client.nthreads():
            log.info("waiting for workers to join %s", address)
        yield Workers(submit, lambda: max(1, sum(client.nthreads().values())))


def _same_version(version: str, function: Callable[[Any], T], item: Any) -> T:
    if version != __version__:
        raise InputError(
            f"a worker has qdaa2prism {__version__}. Install {version} on all of them."
        )
    return function(item)
