"""What every result has, for the year and the short term: declared tables, a summary, and a folder."""

from ltcoord.results.base import PAGE, Result, save_with_pages
from ltcoord.results.layout import Layout
from ltcoord.results.wholeness import Fault

__all__ = ["PAGE", "Fault", "Layout", "Result", "save_with_pages"]
