"""The uniform numbers of a group of runs, each from its own stream."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rtdtheory.numerics.numbers import Array

KERNEL_FROM = 4000  # numbers for each run; for fewer, copying a stream's state takes longer than the kernel saves
SPARE_LINES = 24  # rows that lay a power of two apart would compete for one set of the processor's cache


class Uniforms:
    """Gives each run the numbers of its `stream.random()`, in one line of `width` for each step."""

    def __init__(self, streams: Sequence[np.random.Generator], burst: int, width: int) -> None:
        self._streams = list(streams)
        self._lines = np.empty((len(streams), burst + SPARE_LINES, width))

    @contextmanager
    def drawing(self, steps_in_all: int) -> Iterator[Callable[[int], Array]]:
        """Lend a function of `steps` that returns lines[run, t], of which those with t < steps are new.

        A kernel makes the numbers of SFC64, which every seed gives, in under half of NumPy's time. It works on a copy
        of the streams' states, and they are put back at the end.
        """
        generators = [stream.bit_generator for stream in self._streams]
        are_few = steps_in_all * self._lines.shape[2] < KERNEL_FROM
        if are_few or not all(type(generator) is np.random.SFC64 for generator in generators):
            yield self._draw_by_numpy
            return
        states = [dict(generator.state) for generator in generators]
        words = np.array([state["state"]["state"] for state in states])
        try:
            yield lambda steps: self._draw_by_kernel(words, steps)
        finally:
            for generator, state, own in zip(generators, states, words, strict=True):
                generator.state = state | {"state": {"state": own}}

    def _draw_by_numpy(self, steps: int) -> Array:
        for stream, lines in zip(self._streams, self._lines, strict=True):
            stream.random(out=lines[:steps])
        return self._lines

    def _draw_by_kernel(self, words: Array, steps: int) -> Array:
        from rtdtheory.learning.draw_kernels import fill_uniforms

        runs, _, width = self._lines.shape
        fill_uniforms(words, self._lines.reshape(runs, -1), steps * width)
        return self._lines
