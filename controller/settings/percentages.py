"""Percentages that were typed as fractions."""

from drivers.language import tr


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
