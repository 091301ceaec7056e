"""Calls and jobs in other processes, on this machine or on a cluster. The package knows nothing of what they do."""

from ltcoord.runner.builds import build_digest, code_digest
from ltcoord.runner.jobs import run_jobs
from ltcoord.runner.local import Job, Outcome
from ltcoord.runner.process import Process, Unfinished, cores
from ltcoord.runner.team import Team
from ltcoord.runner.worker import timed

__all__ = [
    "Job",
    "Outcome",
    "Process",
    "Team",
    "Unfinished",
    "build_digest",
    "code_digest",
    "cores",
    "run_jobs",
    "timed",
]
