"""The [advice] section of a site file: what batteries cost and how long they last."""

from pydantic import Field, field_validator

from controller.settings.slips import TOO_MANY_KWH, not_a_fraction, thousandfold
from drivers.language import tr
from drivers.section import Section


class SizeSettings(Section):
    capacity_kwh: float = Field(gt=0)
    power_kw: float = Field(gt=0)
    price: float | None = Field(None, ge=0)  # a quote, with installation

    @field_validator("capacity_kwh", "power_kw")
    @classmethod
    def _is_in_thousands(cls, value: float) -> float:
        if value >= TOO_MANY_KWH:
            raise thousandfold(value, tr("W or Wh"))
        return value


_USUAL_SIZES = tuple(
    SizeSettings(capacity_kwh=kwh, power_kw=kw, price=None) for kwh, kw in [(2, 1), (5, 2.5), (5, 5), (10, 5), (15, 5)]
)


class AdviceSettings(Section):
    has_battery: bool = True  # if not, [battery] only lends its efficiencies and limits to the sizes
    sizes: tuple[SizeSettings, ...] = Field(_USUAL_SIZES, max_length=30)
    # With half a kW for each kWh, these two make the paper's 500 EUR/kWh.
    price_per_kwh: float = Field(450, ge=0)
    price_per_kw: float = Field(100, ge=0)
    installation_price: float = Field(0, ge=0)
    cycle_life: float = Field(4000, ge=100)
    calendar_life_years: float = Field(15, ge=1, le=50)
    discount_percent: float = Field(3, ge=0, le=50)

    @field_validator("discount_percent")
    @classmethod
    def _is_a_percentage(cls, percent: float) -> float:
        return not_a_fraction(percent, least_likely=0.2)

    def quote_for(self, capacity_kwh: float, power_kw: float) -> float | None:
        same = [size for size in self.sizes if (size.capacity_kwh, size.power_kw) == (capacity_kwh, power_kw)]
        return min((size.price for size in same if size.price is not None), default=None)

    def price_of(self, capacity_kwh: float, power_kw: float) -> float:
        quote = self.quote_for(capacity_kwh, power_kw)
        if quote is not None:
            return quote
        return self.installation_price + self.price_per_kwh * capacity_kwh + self.price_per_kw * power_kw
