"""The block of a wire or a charger."""

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Indexed, Term, Variable
from railopt.core.units import HOUR
from railopt.models.source_block import SourceBlock, add_rules, source_block
from railopt.models.values import assign, values_of
from railopt.physics.power.feed import Feed
from railopt.physics.power.outline import Places
from railopt.physics.power.source import Flow


class FeedBlock(SourceBlock[Feed], Protocol):
    """What ``feed_block`` returns."""

    power_kw: Indexed[Variable]


def feed_block(feed: Feed, duration_s: Sequence[Term], places: Places) -> FeedBlock:
    """A source outside the train.

    =================== ==============================================================
    ``power_kw``        into the bus, in those steps where it is there
    ``electricity_kwh`` Σ power·Δt, an expression
    =================== ==============================================================
    """
    least, most = (limit.tolist() for limit in feed.limits(places))
    block = cast(FeedBlock, source_block(feed, duration_s))
    there = [k for k in range(len(duration_s)) if least[k] or most[k]]
    block.power_kw = pyo.Var(there, bounds=lambda _, k: (least[k], most[k]), initialize=0.0)
    if feed.fuel is not None:
        drawn = pyo.quicksum(power * duration_s[k] for k, power in block.power_kw.items())
        block.add_component(feed.fuel.key, pyo.Expression(expr=drawn / HOUR))
    given: dict[int, Term] = dict(block.power_kw.items())
    add_rules(block, [given.get(k, 0.0) for k in block.steps])
    return block


def read_feed(block: FeedBlock, duration_s: Floats) -> Flow:
    """What the block's values describe."""
    power = np.zeros_like(duration_s)
    power[list(block.power_kw)] = values_of(block.power_kw)
    return Flow(power, np.ones_like(power), np.zeros(len(power) + 1))


def write_feed(block: FeedBlock, flow: Flow, duration_s: Floats) -> None:
    """Give the block's free variables the values of a flow."""
    assign(block.power_kw, flow.power_kw[list(block.power_kw)])
