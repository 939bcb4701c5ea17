"""Hand runs to an executor, and save each as it ends."""

import json
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rtdtheory.analysis.verify.budgets import cores
from rtdtheory.errors import InputError, SolverError
from rtdtheory.numerics.numbers import read_count
from rtdtheory.studies.store import Store

Progress = Callable[[int, int], None]


@dataclass
class Runner:
    """A run is a function of no arguments that returns data for JSON. It draws only from seeds of its own."""

    executor: Executor
    store: Store | None
    progress: Progress | None
    planned: int
    done: int = 0

    def run(self, tasks: Mapping[str, Callable[[], Any]]) -> list[Any]:
        """Return the results in the order of the tasks, whichever were saved before and whichever ends first."""
        saved = {name: self.store and self.store.load(name) for name in tasks}
        results = {name: result for name, result in saved.items() if result is not None}
        self._count(len(results))
        pending: dict[Future[str], str] = {}
        try:
            for name in (name for name in tasks if name not in results):
                pending[self.executor.submit(_call, _pack(tasks[name]))] = name
            for future in as_completed(pending):
                results[pending[future]] = self._keep(pending[future], future)
                del pending[future]
                self._count(1)
        except BrokenExecutor as error:
            raise SolverError(
                f"A worker died ({error!s:.120}). Runs that were saved are kept: run it again."
            ) from error
        finally:  # on an error or Ctrl-C, keep what has ended meanwhile
            ended = [future for future in pending if not future.cancel() and future.done()]
            for future in (future for future in ended if future.exception() is None):
                self._keep(pending[future], future)
        return [results[name] for name in tasks]

    def _keep(self, name: str, future: Future[str]) -> Any:
        result = json.loads(future.result())
        if self.store is not None:
            self.store.save(name, result)
        return result

    def _count(self, runs: int) -> None:
        self.done += runs
        if self.progress is not None:
            self.progress(self.done, self.planned)


def _pack(task: Callable[[], Any]) -> bytes:
    """Pickle by value, so that a user's lambda reaches any worker and threads share no cache."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"A run cannot be sent to a worker: {error}. Keep such objects out of the measure.") from None


def _call(packed: bytes) -> str:
    return json.dumps(pickle.loads(packed)(), allow_nan=False)


@contextmanager
def given_or_local(executor: Executor | None, workers: int | None = None) -> Iterator[Executor]:
    """Use the caller's executor and leave it open, or start a process for each core."""
    if executor is not None:
        if not isinstance(executor, Executor):
            raise InputError(
                f"executor={executor!r:.60} is not a concurrent.futures.Executor. For Dask, give client.get_executor()."
            )
        yield executor
        return
    from loky import ProcessPoolExecutor  # unlike the standard one, it needs no `if __name__ == "__main__"`

    class Pool(ProcessPoolExecutor):
        def submit(self, *job: Any) -> Any:
            future = super().submit(*job)
            future.cancel = lambda: False  # the shutdown ends every run, and trips over one that was cancelled
            return future

    size = cores() if workers is None else min(read_count(workers, "workers"), 16 * cores())
    pool = Pool(size, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def on_dask(scheduler: str, *, timeout: float = 10) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. In the checkout, run: pip install '.[dask]'") from None
    try:
        client = Client(scheduler, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Give its address, as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * timeout)
        except TimeoutError:
            raise InputError(f"The scheduler at {scheduler} has no workers. Start one: dask worker ADDRESS") from None
        yield client.get_executor(pure=False)
