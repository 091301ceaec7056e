"""Checks of the paths that prices may take."""

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames, as_given

_FILE = "path_prices.csv"
_WEIGHT_TOLERANCE = 1e-3  # thirds may be typed as 0.3333


def check_price_paths(frames: Frames, in_model_units: Frames, findings: Findings) -> None:
    """Check that the weights add up to 1, and that each row prices one contract or one trade."""
    paths = frames["price_paths"]
    prices = in_model_units["path_prices"]
    if len(paths) and findings.sound("price_paths.csv") and abs(paths.weight.sum() - 1) > _WEIGHT_TOLERANCE:
        message = f"the weights add up to {paths.weight.sum():.6g}. Change them so that they add up to 1."
        findings.error("price_paths.csv", paths.index[-1], "weight", message)
    if len(paths) and prices.empty:
        findings.warn("price_paths.csv", f"no path has a price in {_FILE}, so prices are certain.")
    if not findings.sound(_FILE):
        return

    names_one = (prices.contract == "") != (prices.trade == "")
    for row in prices.index[~names_one]:
        findings.error(_FILE, row, "contract", "give a contract or a trade, and only one of the two.")
    for kind, own, other in (
        ("contract", "price_per_mwh_heat", "price_per_mwh"),
        ("trade", "price_per_mwh", "price_per_mwh_heat"),
    ):
        rows = prices[(prices[kind] != "") & names_one]
        for row in rows.index[rows[other].notna()]:
            findings.error(_FILE, row, as_given(rows, other, row)[0], f"is not for a {kind}. Use {own}.")
        for row in rows.index[rows[own].isna() & rows[other].isna()]:
            findings.error(_FILE, row, own, f"is missing. Give the {kind}'s price, or remove the row.")
