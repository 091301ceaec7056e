"""Jobs on a dask.distributed cluster. A job and its outcome travel whole, so no disk is shared."""

import pickle
from collections.abc import Callable, Generator, Sequence

from ltcoord.errors import InputError
from ltcoord.runner.local import Job, Outcome, Processes, code_digest

_CONNECT_S = 10
# A worker's threads hand their jobs to processes: CasADi is not safe in threads, and a crash must not end the worker.
_PROCESSES = Processes()


def run_on_cluster(
    jobs: Sequence[Job], address: str, say: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each as it ends. The scheduler gives the jobs of a worker that dies to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError.about("scheduler", 'needs dask.distributed. Run pip install "ltcoord[cluster]".') from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        advice = "Give the address that dask scheduler prints."
        raise InputError.about("scheduler", f"{address} does not answer ({error}). {advice}") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}")
        running = {client.submit(_work, pickle.dumps(job), code_digest(), pure=False): job for job in jobs}
        for future in as_completed(running, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome("crashed", f"on the cluster: {error or type(error).__name__}", 0.0)
            yield running[future], outcome


def _work(job: bytes, wanted_code: str) -> Outcome:
    if code_digest() != wanted_code:
        return Outcome("error", "a worker has another ltcoord than this one. Install the same on all.", 0.0)
    return _PROCESSES.run(pickle.loads(job))
