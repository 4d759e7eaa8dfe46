"""A periodic timetable and its driving, and linear estimates of their load flow."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats, Ints
from railopt.core.modelling import Block, Model, Relation, Term, Variable, new_block, new_model

FIGURES = ("peak_v", "mean_peak_v", "energy_kwh", "substation_kw")
PEAK, MEAN_PEAK, ENERGY, POWER = range(4)


class DrivingRange(NamedTuple):
    """How each leg may be driven. Powers are in kW at the wheel, and rise along each row."""

    traction_kw: Floats
    """A few limits for each leg, from the lowest allowed to the most that it can use."""
    least_s: Floats
    """The running time flat out under each of those."""
    longest_s: Ints
    braking_kw: Floats
    """The lowest and the highest limit."""


class Freedom(NamedTuple):
    """What a timetable may be: the dwells up, the dwells down and the offset, in whole seconds."""

    low: Ints
    high: Ints
    most_travel_s: Floats
    """Up and down, from leaving the first stop to reaching the last."""
    running_s: Floats
    """Of each leg, unless its driving is chosen too."""
    driving: DrivingRange | None


class Slopes(NamedTuple):
    """A figure near a plan: the mean, over groups of rows, of each group's highest row."""

    group: Ints
    value: Floats
    slope: Floats
    """By row and by entry of ``levers``."""


def dwell_model(freedom: Freedom, figure: str) -> Model:
    """The choices and their rules, with one of ``FIGURES`` as the objective.

    Legs count from 0: those up, then those down, each in the order of travel.

    ================== ==========================================================
    ``dwell_s``        integer, before each leg; likewise ``offset_s`` of the down trains
    ``running_s``      integer for each leg if driving is chosen, else a parameter
    ``traction_kw``    if driving is chosen, each leg's limit; likewise ``braking_kw``
    ``drivable``       a running time is at least the least that its traction allows
    ``departure_s``    of each leg, as an expression
    ``travel_time_s``  up (0) and down (1), from the first departure; ``travel_time`` caps it
    ``peak_v``         peak rail potential; ``mean_peak_v`` is its mean under dwell errors
    ``energy_kwh``     of all substations in a headway; ``substation_kw`` is the highest power
    ================== ==========================================================

    The last four stand for the load flow's results, which an estimate ties to the choices.
    """
    count = len(freedom.running_s)
    each_way, model = count // 2, new_model("dwell")
    model.legs = pyo.RangeSet(0, count - 1)
    bounds = list(zip(freedom.low.tolist(), freedom.high.tolist(), strict=True))
    model.dwell_s = pyo.Var(model.legs, within=pyo.Integers, bounds=lambda _, leg: bounds[leg])
    model.offset_s = pyo.Var(within=pyo.Integers, bounds=bounds[-1])
    if freedom.driving is None:
        model.running_s = pyo.Param(
            model.legs, initialize=dict(enumerate(freedom.running_s.tolist()))
        )
    else:
        _add_driving(model, freedom.driving)

    def departure(m: Model, leg: int) -> Term:
        way = leg // each_way
        earlier = sum(m.dwell_s[i] + m.running_s[i] for i in range(way * each_way, leg))
        time: Term = way * m.offset_s + earlier + m.dwell_s[leg]
        return time

    def journey(m: Model, way: int) -> Term:
        legs = range(way * each_way, (way + 1) * each_way)
        time: Term = sum(m.running_s[i] for i in legs) + sum(m.dwell_s[i] for i in legs[1:])
        return time

    model.departure_s = pyo.Expression(model.legs, rule=departure)
    model.travel_time_s = pyo.Expression([0, 1], rule=journey)
    model.travel_time = pyo.Constraint(
        [0, 1], rule=lambda m, way: m.travel_time_s[way] <= float(freedom.most_travel_s[way])
    )
    for name in FIGURES:
        model.add_component(name, pyo.Var())
    model.objective = pyo.Objective(expr=model.component(figure))
    return model


def _add_driving(model: Model, driving: DrivingRange) -> None:
    traction, least = driving.traction_kw.tolist(), driving.least_s.tolist()
    running = np.column_stack([np.ceil(driving.least_s[:, -1]), driving.longest_s]).tolist()
    model.running_s = pyo.Var(model.legs, within=pyo.Integers, bounds=lambda _, i: (*running[i],))
    model.traction_kw = pyo.Var(model.legs, bounds=lambda _, i: (traction[i][0], traction[i][-1]))
    model.braking_kw = pyo.Var(model.legs, bounds=lambda _, i: (*driving.braking_kw[i].tolist(),))

    def chord(m: Model, leg: int, piece: int) -> Relation:
        """The least time is convex in the power, so its chords lie on the safe side."""
        (weak, strong), (slow, quick) = (row[leg][piece : piece + 2] for row in (traction, least))
        if strong <= weak:
            return pyo.Constraint.Skip
        share = (m.traction_kw[leg] - weak) / (strong - weak)
        return m.running_s[leg] >= slow + share * (quick - slow)

    model.drivable = pyo.Constraint(model.legs, range(len(traction[0]) - 1), rule=chord)


def choices_of(model: Model) -> list[Variable]:
    """The timetable, then any running times, traction limits and braking limits."""
    return [*model.dwell_s.values(), model.offset_s, *_driving_of(model)]


def figure_minimised_by(model: Model, objective: pyo.Objective) -> int | None:
    """Its place in ``FIGURES``, if the objective is just the least of one of them."""
    for figure, name in enumerate(FIGURES):
        if objective.expr is model.component(name) and objective.is_minimizing():
            return figure
    return None


def _driving_of(model: Model) -> list[Variable]:
    if model.component("traction_kw") is None:
        return []
    return [*model.running_s.values(), *model.traction_kw.values(), *model.braking_kw.values()]


def levers(model: Model) -> list[Term]:
    """The choices in a form in which each moves one leg alone: departures, then any driving."""
    return [*model.departure_s.values(), *_driving_of(model)]


def estimate_block(
    model: Model, slopes: Mapping[int, Slopes], reach: Sequence[float] | None = None
) -> Block:
    """Tie figures, by their place in ``FIGURES``, to the levers near their present values.

    ================== ==========================================================
    ``change``         of each lever, within its ``reach``; ``moved`` defines it
    ``highest``        by figure and group: at least each of the group's ``rows``
    ``mean``           a figure is the mean of its groups, less its ``shortfall``
    ``shortfall``      fixed at 0; freed, it lets a cap on a figure be met step by step
    ================== ==========================================================
    """
    block, terms = new_block(), levers(model)
    times = len(model.legs) * (2 if _driving_of(model) else 1)
    block.change = change = pyo.Var(
        range(len(terms)),
        within=lambda _, i: pyo.Integers if i < times else pyo.Reals,
        bounds=lambda _, i: (None, None) if reach is None else (-reach[i], reach[i]),
        initialize=0,
    )
    block.moved = pyo.Constraint(
        range(len(terms)), rule=lambda _, i: change[i] == terms[i] - pyo.value(terms[i])
    )
    groups = {figure: np.unique(rows.group).tolist() for figure, rows in slopes.items()}
    block.highest = pyo.Var([(figure, group) for figure in groups for group in groups[figure]])
    block.shortfall = pyo.Var(list(slopes), within=pyo.NonNegativeReals, initialize=0.0)
    block.shortfall.fix()
    block.rows, block.mean = pyo.ConstraintList(), pyo.ConstraintList()
    for figure, rows in slopes.items():
        for group, value, slope in zip(*(column.tolist() for column in rows), strict=True):
            moved = pyo.quicksum(s * change[i] for i, s in enumerate(slope) if s)
            block.rows.add(block.highest[figure, group] >= value + moved)
        mean = sum(block.highest[figure, group] for group in groups[figure]) / len(groups[figure])
        block.mean.add(model.component(FIGURES[figure]) == mean - block.shortfall[figure])
    return block
