"""What the scenarios hand to the model: the worth of stored energy, and prices that leave no ties."""

from dataclasses import replace

import numpy as np

from controller.core.planning.levels import Valuation
from controller.core.planning.problem import PlanningProblem, WorthCurve
from controller.core.planning.terms import Terms

PIECES = 5  # between empty, the four levels, and full
# Shares of the usual price. The first is too small to change a choice; the second tilts a whole day of later slots
# enough for OSQP to tell the ends of one price period apart.
_TIE_NOW = 0.01
_TIE_LATER = 0.1


def with_worth(problem: PlanningProblem, valuation: Valuation) -> PlanningProblem:
    """Add the scenarios' curve. It has hundreds of steps, but only those where an action starts to pay matter."""
    battery, terms = problem.limits.battery, _without_ties(problem.terms)
    charge_to, floor, absorb_to, export_to = (float(level[0]) for level in valuation.levels)
    buy, sell = terms.buy[0], terms.sell[0]
    if terms.export_kw[0] == 0:
        sell, absorb_to, export_to = buy, charge_to, floor

    # The four worths at which the first slot's best action changes, and the levels at which the curve meets them.
    prices = np.array([buy, sell])
    to_charge = prices / battery.charge_efficiency
    to_discharge = prices * battery.discharge_efficiency - terms.wear[0]
    thresholds = np.sort([*to_charge, *to_discharge])[::-1] - terms.keep[0]  # falling
    edges_kwh = np.array([0.0, *sorted([charge_to, floor, absorb_to, export_to]), battery.capacity_kwh])

    # The scenarios' worths are rounded, so each piece is kept in the middle half between the thresholds around it.
    bounds = np.array([thresholds[0] + terms.usual_price, *thresholds, thresholds[-1] - terms.usual_price])
    margins = -np.diff(bounds) / 4
    least, most = bounds[1:] + margins, bounds[:-1] - margins
    middles_kwh = (edges_kwh[:-1] + edges_kwh[1:]) / 2
    curve = WorthCurve(np.diff(edges_kwh), np.clip(valuation.worth_at(middles_kwh), least, most))
    return replace(problem, terms=terms, worth=curve)


def _without_ties(terms: Terms) -> Terms:
    """Make sooner trades a little worse. Of equal choices the model then buys late, and discharges and stores early."""
    shares = _TIE_LATER * np.linspace(1, 0, len(terms.buy))
    shares[0] = _TIE_NOW
    tilt = shares * terms.usual_price
    return replace(terms, buy=terms.buy + tilt, sell=terms.sell - tilt, spill=terms.spill - tilt)
