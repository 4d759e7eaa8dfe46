"""A source's further states and own limits in the replay."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.optimize import brentq

from railopt.core.arrays import Bools, Floats
from railopt.physics.power.limits import Limit, Now, limits_in
from railopt.physics.power.source import Flow, Source, Step

_LONGEST_SUBSTEP_S = 2.5
# Shares of the most that either side of a limit reaches: what counts as kept, and as broken.
_KEPT, _BROKEN = 1e-9, 2e-3


class OwnRules:
    """Follows one source from step to step, and holds it back where its rules ask for that."""

    def __init__(self, source: Source) -> None:
        self._source, self._ranges = source, source.states()
        self._history = [{name: float(state.initial) for name, state in self._ranges.items()}]

    @property
    def states(self) -> dict[str, Floats]:
        """Each further state at every point so far."""
        return {name: np.array([each[name] for each in self._history]) for name in self._ranges}

    def advance(self, state: float, power_kw: float, step: Step) -> None:
        """Take a step."""
        after = self._source.advance(state, power_kw, step)
        self._history.append(self._states_after(state, after, power_kw, step.seconds))

    def narrowed(self, state: float, power_kw: float, step: Step) -> Step:
        """The step itself if this power keeps the rules, or else one that ends where they do."""
        if (excess := self._excess(power_kw, state, step)) <= _KEPT:
            return step
        least, most = self._source.reach(state, step._replace(reserve=-np.inf))
        allowed = min(max(0.0, least), most)
        at_rest = self._excess(allowed, state, step)
        if at_rest >= excess:  # Less power would not help. ``rules_broken`` tells of it.
            return step
        if at_rest < 0:
            allowed = brentq(self._excess, allowed, power_kw, (state, step), xtol=1e-7)
        if allowed < power_kw:
            return step._replace(least_kw=min(step.least_kw, allowed), most_kw=allowed)
        return step._replace(least_kw=allowed, most_kw=max(step.most_kw, allowed))

    def _excess(self, power_kw: float, state: float, step: Step) -> float:
        """By how much the tightest rule is broken at either end of a step; negative if none is."""
        source, after = self._source, self._source.advance(state, power_kw, step)
        states = self._states_after(state, after, power_kw, step.seconds)
        ends = self._now(power_kw, state, self._history[-1]), self._now(power_kw, after, states)
        excesses = [
            value - most for now in ends for _, (value, most) in limits_in(source.rules(now))
        ]
        for name, (_, least, most) in self._ranges.items():
            excesses += [least - states[name], states[name] - most]
        return float(max(excesses)) - _KEPT / 2

    def _now(self, power_kw: float, state: float, states: Mapping[str, float]) -> Now:
        # A baseline may overdraw a store, and a rule may take the root of its charge.
        return self._source.now(max(power_kw, 0.0), max(-power_kw, 0.0), max(state, 0.0), states)

    def _states_after(
        self, before: float, after: float, power_kw: float, seconds: float
    ) -> dict[str, float]:
        """By the midpoint rule, while its main state goes from ``before`` to ``after``."""
        states = self._history[-1]
        count = math.ceil(seconds / _LONGEST_SUBSTEP_S) if states else 0
        for k in range(count):
            state, length = before + (after - before) * (k + 0.5) / count, seconds / count
            rates = self._source.rates(self._now(power_kw, state, states))
            middle = {name: x + rates[name] * length / 2 for name, x in states.items()}
            rates = self._source.rates(self._now(power_kw, state, middle))
            states = {name: x + rates[name] * length for name, x in states.items()}
        return states


def rules_broken(source: Source, flow: Flow) -> Iterator[tuple[str, Bools]]:
    """For each of a source's own rules and further states, the steps in which a flow breaks it."""
    if not source.has_rules:
        return
    given, taken = np.maximum(flow.power_kw, 0), np.maximum(-flow.power_kw, 0)
    broken: dict[str, Bools] = {}
    for end in (slice(None, -1), slice(1, None)):
        states = {name: values[end] for name, values in flow.states.items()}
        now = source.now(given, taken, np.maximum(flow.state[end], 0), states)
        limits = [(f"rule '{name}'", limit) for name, limit in limits_in(source.rules(now))]
        for name, (initial, least, most) in source.states().items():
            change, what = states[name] - initial, f"range of '{name}'"
            limits += [
                (what, Limit(change, most - initial)),
                (what, Limit(least - initial, change)),
            ]
        for what, limit in limits:
            sides = np.broadcast_arrays(*limit, given)[:2]
            scale = np.max(np.abs(sides), where=np.isfinite(sides), initial=1e-3)
            is_kept = sides[0] <= sides[1] + _BROKEN * scale
            broken[what] = broken.get(what, False) | ~is_kept
    yield from broken.items()
