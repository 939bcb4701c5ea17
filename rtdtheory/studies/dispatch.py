"""Hand runs to an executor, and save each as it ends."""

import json
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import dataclass
from typing import Any

from rtdtheory.errors import InputError, SolverError
from rtdtheory.studies.store import Store

Progress = Callable[[int, int], None]  # called with the runs done and the runs planned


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
        results = self._saved(tasks)
        self._count(len(results))
        pending: dict[Future[str], str] = {}
        try:
            for name, task in tasks.items():
                if name not in results:
                    pending[self.executor.submit(_call, _pack(task))] = name
            for future in as_completed(pending):
                name = pending[future]
                results[name] = self._keep(name, future)
                del pending[future]
                self._count(1)
        except BrokenExecutor as error:
            raise SolverError(
                f"A worker died ({error!s:.120}). Runs that were saved are kept: run it again."
            ) from error
        finally:  # on an error or Ctrl-C, keep what has ended meanwhile
            under_way = [future for future in pending if not future.cancel()]
            ended = [future for future in under_way if future.done()]
            for future in ended:
                if future.exception() is None:
                    self._keep(pending[future], future)
        return [results[name] for name in tasks]

    def _saved(self, names: Iterable[str]) -> dict[str, Any]:
        if self.store is None:
            return {}
        loaded = {name: self.store.load(name) for name in names}
        return {name: result for name, result in loaded.items() if result is not None}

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
