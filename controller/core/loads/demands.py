"""Between the loads' schedules and P_madeira: what the model may give each load, and the orders that follow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.core.loads.load import Load, LoadKind, LoadPlan, LoadState
from controller.core.planning.problem import Demand, PlanningProblem
from controller.core.planning.terms import Terms
from controller.core.series import Floats

_SERVED_PRICES = 3.0  # a scheduled kWh is worth this many dearest prices, so only a hard limit displaces it
# Shares of the usual price, each twice the model's own tilt: of equal slots a load takes the earliest.
_TILT_NOW, _TILT_LATER = 0.02, 0.2
_ROUNDING = 0.02  # of a load's power: a solved power this close to nothing, or to the most, is taken as that


def demand_of(load: Load, state: LoadState, plan: LoadPlan, others_kw: Floats, house: PlanningProblem) -> Demand:
    """The schedule says in which slots the load is on. There a charger may take any power that the contract leaves."""
    terms, kw = house.terms, plan.kw
    most_kw, total_kwh = kw, float(kw @ terms.hours)
    if load.kind is LoadKind.CAR:
        total_kwh = min(total_kwh, state.need_kwh or 0.0)
    if load.is_variable:
        room_kw = house.limits.import_kw - house.net_load_kw - others_kw
        most_kw = np.where(kw > 0, np.maximum(kw, np.minimum(room_kw, plan.order.most_kw)), 0.0)
    firm = firm_kw([plan], len(kw))  # this is in the problem's net load already
    most_kw = np.where(firm > 0, 0.0, most_kw)
    total_kwh = max(0.0, total_kwh - float(firm @ terms.hours))
    return Demand(most_kw, total_kwh, _worths(load, plan, terms))


def _worths(load: Load, plan: LoadPlan, terms: Terms) -> Floats:
    """What a kWh is worth to the load in each slot."""
    served = _SERVED_PRICES * max(float(np.abs(terms.buy).max()), terms.usual_price)
    worths = served + _TILT_LATER * terms.usual_price * np.linspace(1, 0, len(plan.kw))
    if load.kind is not LoadKind.HEATER:  # just now it bids against the battery, with what waiting would cost it
        bid = max(plan.worth, terms.buy[0]) if plan.order.kw else plan.worth
        worths[0] = np.clip(bid + _TILT_NOW * terms.usual_price, 0.0, served)
    return worths


def firm_kw(plans: Sequence[LoadPlan], slots: int) -> Floats:
    """What the model has no say in: the first slot of a load that cannot wait, or that the battery is to carry."""
    kw = np.zeros(slots)
    kw[0] = sum(plan.kw[0] for plan in plans if plan.order.kw and (plan.order.is_urgent or plan.order.needs_battery))
    return kw


def as_solved(load: Load, plan: LoadPlan, demand: Demand, kw: Floats, hours: Floats) -> LoadPlan:
    """With the model's powers. Where it gave the first slot's room to the battery, the order is cut to match."""
    for plain_kw in (demand.most_kw, 0.0):
        kw = np.where(np.abs(kw - plain_kw) < _ROUNDING * load.power_kw, plain_kw, kw)
    kw, order = np.clip(kw, 0.0, demand.most_kw).round(6), plan.order
    wanted_kw = min(demand.most_kw[0], demand.total_kwh / hours[0])
    if order.kw and kw[0] < wanted_kw - _ROUNDING * load.power_kw:
        runs = kw[0] >= min(wanted_kw, load.least_kw) / 2
        order = replace(order, kw=max(float(kw[0]), load.least_kw) if runs else 0.0)
        kw[0] = min(order.kw, wanted_kw)
    return replace(plan, order=order, kw=kw + firm_kw([plan], len(kw)))


def total_kw(plans: Sequence[LoadPlan], slots: int) -> Floats:
    return sum((plan.kw for plan in plans), np.zeros(slots))
