"""Draw the README's picture: python docs/draw_picture.py"""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Patch

import ltcoord
from ltcoord.plots import fuel_colours, slices
from ltcoord.plots.style import HYDRO

MONTHS = {"1993-05": "May", "1993-09": "September", "1993-12": "December", "1994-03": "March"}

plan, figure = ltcoord.plan("nabona1995"), Figure((11, 4), layout="constrained")
for ax, (interval, month) in zip(figure.subplots(1, len(MONTHS), sharey=True), MONTHS.items(), strict=True):
    slices(plan, interval, ax, top_mw=3100).get_legend().remove()
    ax.set_title(month)
    ax.label_outer()
colours = fuel_colours(plan) | {"hydro": HYDRO}
keys = [Patch(color=colour, label=name) for name, colour in colours.items() if name != "coal"]  # too little to see
figure.legend(handles=keys, loc="outside right center", frameon=False)
figure.savefig(Path(__file__).with_name("slices.png"), dpi=130, metadata={"Software": None})
