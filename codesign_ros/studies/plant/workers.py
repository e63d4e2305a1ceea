"""Where the subproblems of a round are solved: here, or on dask. The answers are the same."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from codesign_ros.errors import RunError
from codesign_ros.studies.plant.subproblem import Question, SubproblemAnswer, answer_all

Ask = Callable[[list[Question]], list[SubproblemAnswer]]

_WORKER_SECONDS = 60  # that a cluster may take to offer its first worker


@contextmanager
def asking(workers: int | None, cluster: str | None) -> Iterator[Ask]:
    if workers is None and cluster is None:
        yield answer_all
        return
    from codesign_ros.studies.sweep.cluster import JobPool, SweepJob, connect
    from codesign_ros.studies.sweep.tasks import Failure

    def ask(questions: list[Question]) -> list[SubproblemAnswer]:
        if questions[0].task == "plant":  # each takes less time than its journey would
            return answer_all(questions)
        shares = min(max(len(client.nthreads()), 1), len(questions))
        answers: list[Any] = [None] * len(questions)

        def done(first: int, outcome: Any) -> None:
            if isinstance(outcome, Failure):
                raise RunError(f"a subproblem failed on its worker: {outcome.reason}")
            answers[first::shares] = outcome

        jobs = deque(SweepJob(answer_all, (_Parcel(questions[n::shares]),), partial(done, n)) for n in range(shares))
        dispatcher.run(jobs, lambda _: True)
        return answers

    with connect(cluster, workers or 1) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise RunError(f"no worker joined the cluster within {_WORKER_SECONDS} s") from None
        dispatcher = JobPool(client)
        yield ask


class _Parcel:
    """Dask would search a list of dataclasses, field by field, for results to wait for."""

    def __init__(self, questions: list[Question]) -> None:
        self._questions = questions

    def __iter__(self) -> Iterator[Question]:
        return iter(self._questions)
