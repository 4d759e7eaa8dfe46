"""What size's searches add, and how long it takes.

python scripts/benchmarks/size.py [searches] [speed]
"""

import logging
import sys
import time
from collections.abc import Sequence

import numpy as np

import railopt
from railopt.planning.sizing.convex_sizer import ConvexSizer, Settled
from railopt.planning.sizing.designs import Design
from railopt.planning.sizing.place_search import PlaceSearch, front_of, method_for
from railopt.planning.sizing.polish import Polish
from railopt.planning.sizing.pose import pose
from railopt.planning.sizing.request import Request
from railopt.solvers.deadline import Deadline

VARY = {"battery_kwh": (10.0, 450.0), "wire_km": (0.0, 6.0)}
PRICES = {"battery_kwh": 100.0, "wire_km": 1500.0}
RUN = {"to_stop": 2, "supplement_pct": 15.0, "initial_soc": 0.4}
LENGTHS, PLACES = np.linspace(*VARY["wire_km"], 13), np.linspace(0, 1, 17)
SEEDS = range(30)


class OnGrid(ConvexSizer):
    """Looks the battery up on an exhaustive grid, so that many searches cost no more solves."""

    batteries = np.empty(0)

    def settle(self, design: Design, free: Sequence[str], **_: object) -> Settled:
        row = np.abs(LENGTHS - design.sizes["wire_km"]).argmin()
        battery = self.batteries[row, np.abs(PLACES - design.places[0]).argmin()]
        return Settled(design.resized(wire_km=LENGTHS[row], battery_kwh=battery), 0.0)


def searches() -> None:
    for prices, method in ((PRICES, "mayfly"), (None, "nsba")):
        problem = pose(
            "valley-line", "regional-bemu", Request(vary=VARY, yearly_prices=prices), RUN
        )
        if not OnGrid.batteries.size:
            OnGrid.batteries = exhaustive(ConvexSizer(problem, 0.6, 0.01, Deadline()))
        for name in (method, "random"):
            excess = []
            for seed in SEEDS:
                search = PlaceSearch(OnGrid(problem, 1.0, 0.0, Deadline()))
                for point in search.starts():
                    search.settled(point)
                at_start = excess_pct(search)
                found = search.run(method_for(problem.request.goal, name), None, seed)
                searched = excess_pct(search)
                Polish(search).best(found.x) if prices else Polish(search).along_front()
                excess.append((searched, excess_pct(search), len(search.tried)))
            mean, worst = np.mean(excess, axis=0), np.max(excess, axis=0)
            print(
                f"Starts {at_start:.1f} %;",
                f"{name}, {found.evaluations} designs: {mean[0]:.1f} % over the grid's best (worst",
                f"{worst[0]:.1f}); polished, {mean[2]:.0f}: {mean[1]:.1f} % (worst {worst[1]:.1f})",
            )


def exhaustive(sizer: ConvexSizer) -> np.ndarray:
    design, batteries = Design({"battery_kwh": 200.0}, np.zeros(1)), []
    for length in LENGTHS:
        for place in PLACES:
            start = design._replace(places=np.array([place])).resized(wire_km=length)
            design = sizer.settle(start, ["battery_kwh"]).design
            batteries.append(design.sizes["battery_kwh"])
    return np.reshape(batteries, (len(LENGTHS), len(PLACES)))


def excess_pct(search: PlaceSearch) -> float:
    """Of the least cost, or of the front's mean battery over the grid's lengths."""
    least = OnGrid.batteries.min(axis=1)
    if search.problem.request.goal == "cost":
        found = min(sum(search.problem.yearly_costs(each.design, 0.0)) for each in search.tried)
        return 100 * (
            found / (PRICES["battery_kwh"] * least + PRICES["wire_km"] * LENGTHS).min() - 1
        )
    front = [each.design.sizes for each in front_of(search.tried, list(VARY))]
    found = [min(s["battery_kwh"] for s in front if s["wire_km"] <= km) for km in LENGTHS]
    return 100 * float(np.mean(found) / np.minimum.accumulate(least).mean() - 1)


def speed() -> None:
    started = time.process_time()
    result = railopt.size(
        "heath-line",
        "regional-bemu",
        vary={"battery_kwh": (50, 600), "wire_km": (0, 20)},
        supplement_pct=7,
        return_trip=True,
        turnaround_s=600,
    )
    print(result.headline(), f"{time.process_time() - started:.0f} s")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in sys.argv[1:] or ("searches", "speed"):
        {"searches": searches, "speed": speed}[part]()
