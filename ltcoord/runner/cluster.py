"""Jobs on a dask.distributed cluster. A job and its outcome travel whole, so no disk is shared."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple, Self

from ltcoord.errors import InputError
from ltcoord.runner.builds import code_digest
from ltcoord.runner.local import Job, Outcome, Processes

_CONNECT_S = 10
_POLL_S = 0.5  # between looks at which workers have joined or left
_ONLY_OUTDATED_S = 10  # how long to wait for a worker with this ltcoord, while all that have joined have another
_OUTDATED = "has another ltcoord than this one, or none"
# A worker's threads hand their jobs to processes: CasADi is not safe in threads, and a crash must not end the worker.
_PROCESSES = Processes()


class Cluster:
    """A connection to a scheduler. Use it in a `with` block."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        self._client = _connect(address)
        if not self._client.nthreads():
            say(f"Waiting for a worker to join {address}")
        self._workers = _Workers(self._client, say)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Run the jobs on the workers that have this very ltcoord, and yield each as it ends.

        Workers may join and leave at any time. Dask gives the running jobs of one that dies to another.
        """
        queue = _Queue(self._client, jobs)
        while queue.waiting or queue.running:
            threads = self._workers.usable_threads()
            queue.take_back_stranded(threads)
            queue.submit(threads)
            if self._workers.only_outdated_s > _ONLY_OUTDATED_S:
                yield from queue.give_up(f"every worker {_OUTDATED}. Install the same on all.")
            yield from queue.wait_for_endings()


def run_on_cluster(
    jobs: Sequence[Job], address: str, say: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """`Cluster.run`, on a connection of its own."""
    with Cluster(address, say) as cluster:
        yield from cluster.run(jobs)


def _connect(address: str) -> Any:
    """A Dask client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError.about("scheduler", 'needs dask.distributed. Run pip install "ltcoord[cluster]".') from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        advice = "Give the address that dask scheduler prints."
        raise InputError.about("scheduler", f"{address} does not answer ({error}). {advice}") from None


class _Workers:
    """The cluster's workers. Each is asked once which ltcoord it has, when it is first seen."""

    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self._client = client
        self._say = say
        self._is_usable: dict[str, bool] = {}
        self._only_outdated_since: float | None = None

    def usable_threads(self) -> dict[str, int]:
        """The number of threads of each worker that has this ltcoord, by its address."""
        threads = self._client.nthreads()
        self._is_usable = {address: self._is_usable[address] for address in threads if address in self._is_usable}
        for address in threads.keys() - self._is_usable.keys():
            self._ask(address)
        usable = {address: count for address, count in threads.items() if self._is_usable.get(address)}
        if usable or not self._is_usable:
            self._only_outdated_since = None
        elif self._only_outdated_since is None:
            self._only_outdated_since = time.monotonic()
        return usable

    @property
    def only_outdated_s(self) -> float:
        """The seconds for which there have been workers, but none with this ltcoord."""
        return 0.0 if self._only_outdated_since is None else time.monotonic() - self._only_outdated_since

    def _ask(self, address: str) -> None:
        answer = self._client.run(code_digest, workers=[address], on_error="return")[address]
        if isinstance(answer, OSError):  # it could not be reached, and is asked again if it stays
            return
        self._is_usable[address] = answer == code_digest()
        if not self._is_usable[address]:
            self._say(f"The worker at {address} {_OUTDATED}, and is left out.")


class _Submitted(NamedTuple):
    job: Job
    workers: frozenset[str]  # the addresses of those that may run it


class _Queue:
    """The jobs that wait and those that run. Few are submitted ahead, so that a worker that joins later gets some."""

    def __init__(self, client: Any, jobs: Sequence[Job]) -> None:
        self._client = client
        self.waiting = deque(jobs)
        self.running: dict[Future[Outcome], _Submitted] = {}

    def submit(self, threads: dict[str, int]) -> None:
        """Give these workers a job for each thread that they have free."""
        # Dask's executor fetches a result at once and releases it, so that a worker's death cannot repeat that job.
        executor = self._client.get_executor(workers=list(threads), pure=False)
        while self.waiting and len(self.running) < sum(threads.values()):
            job = self.waiting.popleft()
            future = executor.submit(_run_on_worker, pickle.dumps(job), code_digest())
            self.running[future] = _Submitted(job, frozenset(threads))

    def take_back_stranded(self, threads: dict[str, int]) -> None:
        """Let a job wait again if every worker that may run it has left."""
        for future, submitted in list(self.running.items()):
            if submitted.workers.isdisjoint(threads) and future.cancel():
                del self.running[future]
                self.waiting.appendleft(submitted.job)

    def give_up(self, reason: str) -> Iterator[tuple[Job, Outcome]]:
        """End each waiting job with an error."""
        while self.waiting:
            yield self.waiting.popleft(), Outcome("error", reason, 0.0)

    def wait_for_endings(self) -> Iterator[tuple[Job, Outcome]]:
        """Wait a little, and yield the jobs that have ended."""
        if not self.running:
            time.sleep(_POLL_S)
        for future in wait(self.running, _POLL_S, FIRST_COMPLETED).done:
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome("crashed", f"on the cluster: {str(error) or type(error).__name__}", 0.0)
            yield self.running.pop(future).job, outcome


def _run_on_worker(pickled_job: bytes, wanted_digest: str) -> Outcome:
    """Run a job in a process beside this Dask worker, until it ends or the worker is shut down."""
    from distributed import Status, get_worker

    if code_digest() != wanted_digest:  # it has been replaced, at the same address, since it was asked
        return Outcome("error", f"a worker {_OUTDATED}. Install the same on all.", 0.0)
    worker = get_worker()
    return _PROCESSES.run(pickle.loads(pickled_job), stop=lambda: worker.status == Status.closed)
