"""Sizes chosen together with the driving, for several cases of one duty at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.affine import add_variables
from railopt.core.arrays import Floats
from railopt.core.modelling import Model, new_block, new_model
from railopt.models.convex.model import Growth, add_drivable_run
from railopt.models.convex.steps import Steps
from railopt.physics.motion.timing import Timing
from railopt.physics.power.outline import Outlines

_EXCESS_COST, _MOST_EXCESS, _LATENESS_WEIGHT = 20.0, 100.0, 5.0
# Energy and equipment without a price still count this much, so that none is wasted.
_LEAST_WEIGHT, _LEAST_PRICE = 2e-3, 1e-4


class SizedRun(NamedTuple):
    """One case that the sizes must serve."""

    steps: Steps
    timing: Timing
    outlines: Outlines
    grown: Sequence[Outlines]
    """For each size, the outlines when it is larger by ``GROWTH_STEP``."""
    mass_shares: Sequence[float]
    """For each size, its part of the train's mass."""
    weight: float
    """How often its cost counts."""


def sizing_model(runs: Sequence[SizedRun], least: Floats, most: Floats, prices: Floats) -> Model:
    """Minimise ``prices`` times ``growth``, the shares by which sizes change, plus the runs' costs.

    ``excess`` is dear growth beyond ``most``, which tells how far a hopeless design falls short.
    The runs are the blocks ``run_0``, ``run_1`` and so on.
    """
    model = new_model("sizing")
    growth = add_variables(model, "growth", least, most)
    excess = add_variables(model, "excess", 0.0, np.full(len(most), _MOST_EXCESS))
    blocks = [new_block() for _ in runs]
    for k, (block, run) in enumerate(zip(blocks, runs, strict=True)):
        model.add_component(f"run_{k}", block)
        growths = []
        for j, (outlines, mass_share) in enumerate(zip(run.grown, run.mass_shares, strict=True)):
            own = slice(j, j + 1)
            growths.append(Growth((growth + excess)[own], growth[own] * mass_share, outlines))
        add_drivable_run(block, run.steps, run.timing, run.outlines, growths)

    pairs = list(zip(blocks, runs, strict=True))
    usual = float(prices.sum()) + sum(run.weight * block.usual_cost for block, run in pairs) or 1.0
    total = (growth * (prices / usual + _LEAST_PRICE) + excess * _EXCESS_COST).sum()
    for block, run in pairs:
        total += block.cost * (run.weight / usual or _LEAST_WEIGHT / block.usual_cost)
        total += block.lateness_cost * (_LATENESS_WEIGHT / block.usual_cost)
    model.objective = pyo.Objective(expr=next(total.expressions()))
    return model
