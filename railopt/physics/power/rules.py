"""Ways to share a load on the bus: by the baseline's rule, and after a plan."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.physics.power.dispatch import Dispatch, Order, dispatch
from railopt.physics.power.feed import Feed
from railopt.physics.power.generator import Generator
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.source import Load
from railopt.physics.power.storage import Storage

_SAME_KWH, _SAME_KW = 2e-4, 1e-6
# Shares of the train's own power, and of a generator's planned power.
_DISCARDED, _SLIGHT = 3e-4, 3e-3
_MOST_TRIM = 0.03
# Charge is restored unless that takes this much more than the least fuel.
_DEAR = 2.0


def needed_kw(powertrain: Powertrain, load: Load, backwards: bool = False) -> Floats:
    """What the generators must give to ramp up in time for the peaks that nothing else covers.

    ``backwards`` gives what they still do while they ramp down afterwards.
    """
    others = powertrain.most_kw(load.places, [*powertrain.feeds, *powertrain.stores])
    total = sum(generator.rated_kw for generator in powertrain.generators)
    # They share the load by their ratings, so the slowest sets the pace.
    ramp = min(
        (g.fall_kw_per_s if backwards else g.rise_kw_per_s) * g.units * total / g.rated_kw
        for g in powertrain.generators
    )
    least = np.minimum(load.demand_kw - others, total)
    if np.isinf(ramp):
        return least
    climb = ramp * (np.cumsum(load.duration_s) - load.duration_s / 2)
    if backwards:
        return np.asarray(np.maximum.accumulate(least + climb) - climb)
    return np.asarray(np.maximum.accumulate((least - climb)[::-1])[::-1] + climb)


def follow_wishes(powertrain: Powertrain, load: Load, wishes: Mapping[str, Floats]) -> Dispatch:
    """All generators run, and each source gives what is wished of it, as far as stores allow."""
    orders = [
        Order(source, wishes[source.name], *source.limits(load.places))
        for source in (*powertrain.stores, *powertrain.feeds)
    ]
    orders += [
        Order(generator, wishes[generator.name], *generator.limits(load.places), generator.units)
        for generator in powertrain.generators
    ]
    return dispatch(powertrain, load, orders)


def follow_load(powertrain: Powertrain, load: Load, aim_kwh: float = np.inf) -> Dispatch:
    """The baseline's rule: generators follow the load, and stores take peaks and braking.

    A wire or charger carries all that it can, and fills the stores. Elsewhere the generators give
    the load plus the one constant that brings the stores to their final charge. If even their
    minimum load leaves the stores too full, they stop wherever they are not needed. In a layover
    only as many units run as the load needs.
    A train that burns nothing charges only until its largest store can end at ``aim_kwh``.
    """
    stores = powertrain.stores
    if not powertrain.generators:
        return _burning_nothing(powertrain, load, aim_kwh)
    split = _following(powertrain, load, stores)
    if len(stores) > 1 and max(map(split.overdraw_kwh, stores)) > _SAME_KWH:
        # A small store was empty when a peak came, so the generators must not count on it.
        stores = stores[:1]
        split = _following(powertrain, load, stores)
    if split.missing_kw > _SLIGHT * powertrain.on_board_kw and any(s.has_rules for s in stores):
        # Likewise for one that its own rules held back.
        return _following(powertrain, load, [store for store in stores if not store.has_rules])
    return split


def _burning_nothing(powertrain: Powertrain, load: Load, aim_kwh: float) -> Dispatch:
    places, demand, (store, *smaller) = load.places, load.demand_kw, powertrain.stores
    outside = powertrain.most_kw(places, powertrain.feeds)
    carried = np.where(outside > 0, np.maximum(demand - outside, 0), demand)
    flows = np.clip(-carried, 0, store.charge_kw), np.maximum(carried, 0)
    drained = -np.cumsum(store.storing_kw(*flows, store.initial_kwh) * load.duration_s / HOUR)
    # Enough to reach the end with no further charging, which a later wire may not have time for.
    deepest = store.floor_kwh + np.maximum.accumulate(drained[::-1])[::-1]
    wanted = np.minimum(np.maximum(deepest, aim_kwh + drained[-1]) - drained, store.ceiling_kwh)
    nothing = np.zeros_like(demand)
    orders = [_feeding(feed, load, nothing) for feed in powertrain.feeds]
    orders += [Order(s, nothing, *s.limits(places), reserve=s.floor_kwh) for s in smaller]
    reserve = np.where(outside > 0, wanted, store.floor_kwh)
    orders.append(Order(store, nothing, *store.limits(places), reserve=reserve))
    return dispatch(powertrain, load, orders)


def _following(powertrain: Powertrain, load: Load, counted_on: list[Storage]) -> Dispatch:
    places, demand, stores = load.places, load.demand_kw, powertrain.stores
    is_fed = powertrain.most_kw(places, powertrain.feeds) > np.maximum(demand, 0) * 0.5
    orders = [_feeding(feed, load, np.zeros_like(demand)) for feed in powertrain.feeds]
    needs_reserve = np.zeros(len(demand), dtype=bool)
    for store in reversed(stores):
        least, most = store.limits(places)
        reserve = _reserve(powertrain, load, store) if store is stores[0] else store.floor_kwh
        needs_reserve |= reserve > store.floor_kwh
        orders.append(Order(store, np.where(is_fed, least, 0.0), least, most, reserve=reserve))
    sure = *powertrain.feeds, *powertrain.generators, *counted_on
    needed = needed_kw(replace(powertrain, sources=sure), load)
    total = sum(generator.rated_kw for generator in powertrain.generators)
    # All units are wanted to ramp up for the departure, or to fill a store for it.
    is_steady, layover_s = (needed <= demand + _SAME_KW) & ~needs_reserve, load.layover_s

    def run(offset_kw: float, stops: bool) -> Dispatch:
        wish = np.where(is_fed, 0.0, demand + offset_kw)
        wanted = np.maximum(wish, needed)
        on = (wanted > 0) | needs_reserve | ~(stops | (is_fed & places.wired))
        burning = []
        for generator in powertrain.generators:
            share = generator.rated_kw / total
            fewest = np.clip(np.ceil(wanted / total * generator.units), 1, generator.units)
            has_work = (needed > 0) | (~is_fed & (share * demand > generator.min_kw))
            may_stop = is_steady & generator.pays_to_stop(layover_s)
            units = np.where(may_stop, np.where(has_work, fewest, 0.0), generator.units)
            running = np.where(on, units, 0.0)
            burning.append(_burning(generator, load, share * wish, share * needed, running))
        return dispatch(powertrain, load, orders + burning)

    def excess(tried: Dispatch) -> float:
        return sum(tried.surplus_kwh(store) - 10 * tried.overdraw_kwh(store) for store in stores)

    if not stores:
        return run(0.0, False)
    span = total + float(np.abs(demand).max())
    stops = excess(run(-span, False)) > _SAME_KWH
    slope = float(load.duration_s.sum()) / HOUR / 2
    tries = _towards_zero(lambda offset: run(offset, stops), excess, slope, span, 20)
    return min(tries, key=lambda tried: (excess(tried) < -10 * _SAME_KWH, abs(excess(tried))))


def follow_plan(planned: Dispatch, load: Load) -> Dispatch:
    """Apply a planned split to the load as driven, which differs a little from the planned one.

    A wire takes the difference, or else a store. One factor on the generators' power restores the
    final charge. The plan may keep to lower limits than the sources', so its peaks are not passed.
    """
    powertrain, stores = planned.powertrain, planned.powertrain.stores
    # A plan may throw power away, to end at its final charge or to spare a generator a ramp.
    discards = planned.surplus_kw > _DISCARDED * powertrain.on_board_kw
    orders = [_feeding(feed, load, planned.power_of(feed)) for feed in powertrain.feeds]
    for store in stores:
        least, most = store.limits(load.places)
        wish = np.clip(planned.power_of(store), least, most)
        least = np.where(discards, wish, least)
        orders.append(Order(store, wish, least, most, reserve=store.floor_kwh))
    for k, order in enumerate(orders):
        least = np.maximum(order.least_kw, min(order.wish_kw.min(), 0.0))
        has_help = stores and isinstance(order.source, Feed)
        most = np.minimum(order.most_kw, max(order.wish_kw.max(), 0.0) if has_help else np.inf)
        orders[k] = order._replace(least_kw=least, most_kw=most)
    generators = powertrain.generators
    if not generators:
        return dispatch(powertrain, load, orders)
    burnt = planned.power_of(*generators)
    # A peak above the planned one calls for an earlier ramp, and if need be for one more unit.
    needed, slack = needed_kw(powertrain, load), _SLIGHT * powertrain.on_board_kw
    others = powertrain.most_kw(load.places, [*powertrain.feeds, *stores])
    total = sum(generator.rated_kw for generator in generators)
    peak = sum(planned.power_of(store).max() for store in stores)
    beyond_peak = load.demand_kw - planned.power_of(*powertrain.feeds) - burnt - peak

    def run(trim: float) -> Dispatch:
        burning = []
        for generator in generators:
            power, running, *_ = planned.flows[generator.name]
            more = np.maximum(needed - burnt, 0.0) * generator.rated_kw / total
            is_short = (needed > generator.min_kw + slack) | (load.demand_kw > others + slack)
            units = np.where(is_short, np.ceil((power + more - slack) / generator.power_kw[-1]), 0)
            alone_kw = needed if len(generators) == 1 else 0.0
            least = np.where(discards | (more > 0), power + more, alone_kw)
            least = np.maximum(least, power + beyond_peak * power / np.maximum(burnt, 1e-9))
            wish = np.where(discards, power, np.minimum(power * (1 + trim), power.max()))
            burning.append(_burning(generator, load, wish, least, np.maximum(running, units)))
        return dispatch(powertrain, load, orders + burning)

    def excess(tried: Dispatch) -> float:
        return sum(map(tried.surplus_kwh, stores[:1]))

    def cost(tried: Dispatch) -> float:
        # Where a store is at its limit to the end, the last of the charge is beyond reach.
        off = excess(tried) * powertrain.fuel_per_kwh
        return tried.fuel + max(-_DEAR * off, 0.5 * off)

    slope = max(planned.kwh(burnt), 1e-9) / 2
    return min(_towards_zero(run, excess, slope, _MOST_TRIM, 6), key=cost)


def _feeding(feed: Feed, load: Load, wish_kw: Floats) -> Order:
    least, most = feed.limits(load.places)
    braking = np.minimum(np.minimum(load.demand_kw, wish_kw), 0.0)
    return Order(feed, wish_kw, np.maximum(least, braking), most)


def _burning(
    generator: Generator, load: Load, wish_kw: Floats, least_kw: Floats, running: Floats
) -> Order:
    running = generator.kept_running(running, load)
    most_kw = np.minimum(running * generator.power_kw[-1], generator.limits(load.places)[1])
    return Order(generator, wish_kw, least_kw, most_kw, running)


def _towards_zero(
    run: Callable[[float], Dispatch],
    excess: Callable[[Dispatch], float],
    slope: float,
    span: float,
    most: int,
) -> Iterator[Dispatch]:
    """Runs at settings within ±``span`` that close in on no excess: secants, within a bracket."""
    low, high, setting, last = -np.inf, np.inf, 0.0, None
    for _ in range(most):
        yield (tried := run(setting))
        miss = excess(tried)
        if abs(miss) < _SAME_KWH or (abs(setting) == span and miss * setting < 0):
            return
        low, high = (low, setting) if miss > 0 else (setting, high)
        if last is not None:
            slope = max((miss - last[1]) / (setting - last[0]), 1e-12)
        last, setting = (setting, miss), min(max(setting - miss / slope, -span), span)
        if not low < setting < high:
            setting = (max(low, -span) + min(high, span)) / 2
        if setting == last[0]:
            return


def _reserve(powertrain: Powertrain, load: Load, store: Storage) -> Floats | float:
    """The charge needed after each step to see the peaks ahead through, with all else flat out."""
    spare = powertrain.most_kw(load.places, [*powertrain.feeds, *powertrain.generators])
    spare = spare - load.demand_kw
    flows = np.clip(spare, 0, store.charge_kw), np.clip(-spare, 0, store.discharge_kw)
    gained = np.cumsum(store.storing_kw(*flows, store.initial_kwh) * load.duration_s / HOUR)
    deepest = gained - np.minimum.accumulate(gained[::-1])[::-1]
    return np.asarray(np.minimum(store.floor_kwh + deepest, store.ceiling_kwh))
