"""Scheduling the hours of a day or a week: commitment, reserves, cascades and the network."""

from ltcoord.shortterm import plots
from ltcoord.shortterm.case import ShortCase, load_case
from ltcoord.shortterm.invented import invented_case
from ltcoord.shortterm.pglib import read_pglib_uc
from ltcoord.shortterm.result import Schedule, load_schedule
from ltcoord.shortterm.scheduler import schedule

__all__ = ["Schedule", "ShortCase", "invented_case", "load_case", "load_schedule", "plots", "read_pglib_uc", "schedule"]
