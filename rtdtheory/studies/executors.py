"""Where runs are made: on the caller's executor, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from rtdtheory.analysis.verify.budgets import cores
from rtdtheory.errors import InputError
from rtdtheory.numerics.numbers import read_count

_MOST_WORKERS_A_CORE = 16
_SECONDS_BETWEEN_CHECKS = 0.5  # of whether the parent still lives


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

    size = cores() if workers is None else min(read_count(workers, "workers"), _MOST_WORKERS_A_CORE * cores())
    pool = Pool(size, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def on_dask(scheduler: str, *, timeout: float = 10) -> Iterator[Executor]:
    """Wait `timeout` seconds for the scheduler, and six times as long for its first worker, which may be starting."""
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
