"""Timing that the benchmarks share."""

import statistics
import time


def seconds(*jobs, repeats=5):
    """Return each job's median time, after one warm-up. The jobs take turns, so a busy spell slows them all."""
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]
