"""The data of many models, over threads or a cluster, in bounded memory."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from mtfv.arrays import Complex, Floats
from mtfv.errors import InputError
from mtfv.parallel import Pool
from mtfv.solver.lanes import WIDTH
from mtfv.staggered.problem import Problem, side_by_side

_Result = TypeVar("_Result")

_WAITING = 1e8  # bytes, of the media that wait to be solved
_MOST_IN_A_TASK = 4 * WIDTH  # models; enough to outweigh sending the mesh to a worker
_WORKERS = 16  # that an executor is taken to have, since it does not say
_TASKS_EACH = 4  # for each thread, so that all finish together


def at_receivers(
    pose: Callable[[Floats], Problem], models: Floats, pool: Pool
) -> Iterator[Complex]:
    """`Problem.at_receivers` for each of the `models`, whose problems are posed here in turn."""
    problems = of_each(pose, models)
    for first in problems:
        room = int(_WAITING // first.medium.properties.nbytes)
        waiting = [first, *islice(problems, room)]
        memory = max(problem.batch_memory for problem in waiting)
        threads = pool.threads(memory) if pool.executor is None else _WORKERS
        together = max(WIDTH // len(first.frequencies), 1)
        if len(waiting) < min(threads, len(first.frequencies) / WIDTH):  # Frequencies go further.
            yield from (problem.at_receivers(pool) for problem in waiting)
            continue
        size = min(len(waiting) // (_TASKS_EACH * threads), _MOST_IN_A_TASK)
        size = max(size // together, 1) * together
        tasks = [partial(side_by_side, waiting[k : k + size]) for k in range(0, len(waiting), size)]
        for fields in pool.run(tasks, memory):
            yield from fields


def of_each(function: Callable[[Floats], _Result], models: Floats) -> Iterator[_Result]:
    """The `function` of each model in turn. An error names the row."""
    for row, model in enumerate(models):
        try:
            result = function(model)
        except InputError as error:
            raise type(error)(f"Row {row} of the models: {error}") from None
        yield result


def is_batch(m: object) -> bool:
    """Whether `m` is models in rows. What is ragged is left for a single model's check."""
    try:
        return np.ndim(m) == 2  # type: ignore[arg-type]
    except ValueError:
        return False
