"""Other people's files, into the tables of a case. Each function also says what it understood."""

from ltcoord.importers.flows import read_inflows
from ltcoord.importers.forecast import scaled_load
from ltcoord.importers.load import read_load
from ltcoord.importers.newave import read_newave

__all__ = ["read_inflows", "read_load", "read_newave", "scaled_load"]
