"""Money, numbers and lengths of time, as the studies write them."""

from drivers.language import figure, tr, tr_count


def money(amount: float, currency: str, decimals: int = 0) -> str:
    return f"{number(amount, decimals)}\N{NO-BREAK SPACE}{'€' if currency == 'EUR' else currency}"


def number(value: float | None, decimals: int = 0) -> str:
    # Adding zero turns -0.0 into 0.0.
    return "–" if value is None else figure(round(value, decimals) + 0.0, f",.{decimals}f")


def length(days: float) -> str:
    if days >= 2:
        return tr("{days:.0f} days", days=days)
    return tr_count("{count:.3g} hour", "{count:.3g} hours", round(24 * days, 6))


def duration(hours: float) -> str:
    if hours < 1:
        return f"{60 * hours:.0f} min"
    return f"{figure(hours, '.1f')} h" if hours < 48 else length(hours / 24)
