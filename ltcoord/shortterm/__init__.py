"""From the coming days down to five minutes: the allocation, the schedule, the bids and the dispatch."""

from ltcoord.shortterm import plots
from ltcoord.shortterm import reports as reports  # it gives each result its page
from ltcoord.shortterm.allocation.allocator import allocate
from ltcoord.shortterm.allocation.result import Allocation, load_allocation
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.case.invented import invented_case
from ltcoord.shortterm.case.invented_day import invented_rivers
from ltcoord.shortterm.case.pglib import read_pglib_uc
from ltcoord.shortterm.market.bidding import bids
from ltcoord.shortterm.market.result import Bids, load_bids
from ltcoord.shortterm.realtime.entry import dispatch
from ltcoord.shortterm.realtime.result import Dispatch, load_dispatch
from ltcoord.shortterm.scheduling.result import Schedule, load_schedule
from ltcoord.shortterm.scheduling.scheduler import schedule

__all__ = [
    "Allocation",
    "Bids",
    "Dispatch",
    "Schedule",
    "ShortCase",
    "allocate",
    "bids",
    "dispatch",
    "invented_case",
    "invented_rivers",
    "load_allocation",
    "load_bids",
    "load_case",
    "load_dispatch",
    "load_schedule",
    "plots",
    "read_pglib_uc",
    "schedule",
]
