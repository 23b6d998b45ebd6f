"""Numbers that were typed on the wrong scale: watts for kW, or a fraction for a percentage."""

from drivers.language import tr

TOO_MANY_KW = 250  # no home's battery, panels or contract reach this, so it is a number of watts
TOO_MANY_KWH = 500


def thousandfold(value: float, likely_unit: str) -> ValueError:
    return ValueError(
        tr(
            "is {value}. That looks like {unit}; did you mean {meant}?",
            value=f"{value:g}",
            unit=likely_unit,
            meant=f"{value / 1000:g}",
        )
    )


def not_watts(kw: float) -> float:
    if kw >= TOO_MANY_KW:
        raise thousandfold(kw, "W")
    return kw


def not_watt_hours(kwh: float) -> float:
    if kwh >= TOO_MANY_KWH:
        raise thousandfold(kwh, "Wh")
    return kwh


def not_a_fraction(percent: float, least_likely: float) -> float:
    """Above 0 and below `least_likely`, a slip is likelier than a true percentage."""
    if 0 < percent < least_likely:
        raise ValueError(
            tr(
                "is {percent}. That looks like a fraction; did you mean {meant}?",
                percent=f"{percent:g}",
                meant=f"{100 * percent:g}",
            )
        )
    return percent
