"""Workers that stay for many rounds of short calls, here or on a cluster. Each makes what the calls share just once."""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from typing import Any, Generic, Self, TypeVar

from ltcoord.errors import InputError, SolverError
from ltcoord.runner.cluster import Cluster
from ltcoord.runner.local import Job, Outcome, Processes
from ltcoord.runner.process import cores

S = TypeVar("S")
T = TypeVar("T")

_ALONE_S = 3  # work that ends sooner is not worth the start of other processes
_MOST_TRIES = 3  # of a call whose process dies
_MADE: dict[str, Any] = {}  # in a worker: what it made last, by the digest of its recipe


class Team(Generic[S]):
    """Use it in a `with` block. The calls must depend on their arguments alone; then the workers change no answer."""

    def __init__(
        self,
        make: Callable[..., S],
        arguments: tuple[Any, ...],
        workers: int | None = None,
        scheduler: str | None = None,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        """What the calls share is `make(*arguments)`. One worker is this process; by default, each core has one."""
        if workers is not None and workers < 1:
            raise InputError.about("workers", f"is {workers}. Give a number above 0.")
        self._recipe = pickle.dumps((make, arguments))
        self._digest = hashlib.sha256(self._recipe).hexdigest()
        self._workers = workers or cores()
        self._alone_s = 0.0 if workers else _ALONE_S
        self._closing = ExitStack()
        self._cluster = self._closing.enter_context(Cluster(scheduler, say)) if scheduler else None
        self._threads = ThreadPoolExecutor(self._workers)
        self._processes = Processes()
        self._is_closed = threading.Event()
        self._shared: list[S] = []

    @property
    def shared(self) -> S:
        """This process's own copy. It too is made from the pickled recipe, so its arrays lie as the workers' do."""
        if not self._shared:
            self._shared.append(_made_from(self._recipe))
        return self._shared[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._is_closed.set()
        self._threads.shutdown()
        self._processes.close()
        self._closing.close()

    def map(self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
        """The result of `function(shared, *call)` for each call. Raises SolverError if one fails in another process."""
        results: list[T] = []
        while len(results) < len(calls) and not self._cluster and (self._workers == 1 or self._alone_s > 0):
            shared = self.shared
            began = time.perf_counter()
            results.append(on_one_thread(function, shared, *calls[len(results)]))
            self._alone_s -= time.perf_counter() - began
        jobs = [
            Job(function.__name__, str(number), _call, (self._digest, self._recipe, function, call))
            for number, call in enumerate(calls[len(results) :])
        ]
        return results + self._run(jobs)

    def _run(self, jobs: list[Job]) -> list[Any]:
        outcomes: dict[str, Outcome] = {}
        for _ in range(_MOST_TRIES):
            waiting = [job for job in jobs if job.key not in outcomes or outcomes[job.key].ending == "crashed"]
            if self._cluster:
                outcomes |= {job.key: outcome for job, outcome in self._cluster.run(waiting)}
            else:
                run = partial(self._processes.run, stop=self._is_closed.is_set)
                outcomes |= zip((job.key for job in waiting), self._threads.map(run, waiting), strict=True)
        for outcome in outcomes.values():
            if outcome.ending != "finished":
                raise SolverError(f"a worker ended so: {outcome.value}")
        return [outcomes[job.key].value for job in jobs]


def _call(digest: str, recipe: bytes, function: Callable[..., T], call: tuple[Any, ...]) -> T:
    if digest not in _MADE:
        _MADE.clear()
        _MADE[digest] = _made_from(recipe)
    return on_one_thread(function, _MADE[digest], *call)


def _made_from(recipe: bytes) -> Any:
    make, arguments = pickle.loads(recipe)
    return on_one_thread(make, *arguments)


def on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    """Make a call with BLAS held to one thread, since the number of its threads can change its rounding."""
    with _thread_pools().limit(limits=1):
        return function(*arguments)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
