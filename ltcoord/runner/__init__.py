"""Work in other processes. It knows nothing of what the work is."""

from ltcoord.runner.jobs import run_jobs
from ltcoord.runner.local import Job, Outcome, code_digest
from ltcoord.runner.process import Process, Unfinished, cores, timed

__all__ = ["Job", "Outcome", "Process", "Unfinished", "code_digest", "cores", "run_jobs", "timed"]
