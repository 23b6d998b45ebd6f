"""What a register map can say. The maps that ship and a user's own have the same form."""

from itertools import chain
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, field_validator, model_validator

from drivers.errors import DeviceError
from drivers.language import tr
from drivers.modbus.codec import NumberType, encode, width
from drivers.modbus.link import MAX_READ_COUNT
from drivers.section import Section, as_list

Table = Literal["holding", "input"]
WordOrder = Literal["high_first", "low_first"]
Whole = Annotated[int, Field(strict=True)]
Address = Annotated[Whole, Field(ge=0, le=0xFFFF)]
Name = Annotated[str, Field(max_length=60, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
Item = TypeVar("Item")
OneOrMore = Annotated[tuple[Item, ...], BeforeValidator(as_list)]


class Register(Section):
    address: Address
    type: NumberType
    table: Table | None = None
    word_order: WordOrder | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + width(self.type) > 0x10000:
            raise ValueError(tr("runs past the last register, 65535."))
        return self


class Condition(Register):
    """One test of the masked value. With no test given, it holds if the value is not zero."""

    type: NumberType = "u16"
    mask: Whole | None = Field(None, gt=0)
    one_of: OneOrMore[Whole] = ()
    none_of: OneOrMore[Whole] = ()
    above: Whole | None = None

    @model_validator(mode="after")
    def _is_one_test(self) -> Self:
        if bool(self.one_of) + bool(self.none_of) + (self.above is not None) > 1:
            raise ValueError(tr("has more than one of one_of, none_of and above. Keep one."))
        return self

    def holds(self, raw: float) -> bool:
        value = int(raw) if self.mask is None else int(raw) & self.mask
        if self.above is not None:
            return value > self.above
        return value in self.one_of if self.one_of else value not in (self.none_of or (0,))


class Scaled(Register):
    """A value is its register times `scale`."""

    scale: float = Field(1, strict=True)

    @field_validator("scale")
    @classmethod
    def _is_usable(cls, scale: float) -> float:
        if not 1e-6 <= abs(scale) <= 1e6:
            raise ValueError(
                tr("is {scale:g}. Give what one step of the register is worth, such as 1, 0.1 or -10.", scale=scale)
            )
        return scale


class Power(Scaled):
    side: Literal["ac", "dc"] = "ac"


class Term(Power):
    """One of the registers whose sum is a quantity."""

    mask: Whole | None = Field(None, gt=0)
    scale_factor_address: Address | None = None
    negative_if: OneOrMore[Condition] = ()
    only_if: Condition | None = None
    tenfold_if: Condition | None = None
    unavailable_is_zero: bool = False


class Limit(Term):
    """One register that states a limit. `times` turns amperes into watts, or a rated capacity into an aged one."""

    times: Term | None = None
    zero_is_unknown: bool = False


class LimitsMap(Section):
    """Of each list, the strictest value that the device shows counts. Powers are at the cells."""

    floor_percent: OneOrMore[Limit] = ()
    ceiling_percent: OneOrMore[Limit] = ()
    capacity_wh: OneOrMore[Limit] = ()
    charge_w: OneOrMore[Limit] = ()
    discharge_w: OneOrMore[Limit] = ()
    ac_limit_w: OneOrMore[Limit] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        limits = [limit for name in type(self).model_fields for limit in getattr(self, name)]
        return (*limits, *(limit.times for limit in limits if limit.times))


class Text(Section):
    address: Address
    count: Whole = Field(ge=1, le=32)
    numeric: bool = False


class Assignment(Register):
    """A fixed value to write."""

    type: NumberType = "u16"
    value: float = Field(strict=True)

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        try:
            encode(self.value, self.type)
        except DeviceError:
            raise ValueError(
                tr("has the value {value:g}, which does not fit type {type}.", value=self.value, type=self.type)
            ) from None
        return self


class ControlMap(Section):
    """The registers that command an inverter."""

    setpoint_w: Power
    hand_back: OneOrMore[Assignment]
    enable: OneOrMore[Assignment] = ()
    timer_s: Scaled | None = None
    timeout_s: float | None = Field(None, ge=5, le=28800)
    watchdog_tested: bool = False
    single_writes: bool = False

    @property
    def has_watchdog(self) -> bool:
        return self.timer_s is not None or self.timeout_s is not None

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not self.hand_back:
            raise ValueError(tr("needs at least one write in hand_back, or the battery could never be released."))
        if self.setpoint_w.type.startswith("u"):
            raise ValueError(tr('needs a signed setpoint_w, such as type = "s16", to tell a charge from a discharge.'))
        if self.watchdog_tested and not self.has_watchdog:
            raise ValueError(tr("has watchdog_tested but no watchdog. Add timer_s or timeout_s."))
        if self.timer_s and self.timer_s.scale < 0:
            raise ValueError(tr("has a timer_s with a negative scale. Give the seconds in one step, such as 1 or 60."))
        written = (self.setpoint_w, self.timer_s, *self.enable, *self.hand_back)
        if any(register and register.table == "input" for register in written):
            raise ValueError(tr('writes to table = "input", which can only be read. Remove that key.'))
        return self


class RegisterMap(Section):
    manufacturer: Name = "Unnamed"
    model: Name = "device"
    table: Table = "holding"
    word_order: WordOrder = "high_first"
    max_gap: Whole = Field(0, ge=0, le=MAX_READ_COUNT)
    max_count: Whole = Field(MAX_READ_COUNT, ge=4, le=MAX_READ_COUNT)

    grid_w: OneOrMore[Term] = ()
    phase_1_w: OneOrMore[Term] = ()
    phase_2_w: OneOrMore[Term] = ()
    phase_3_w: OneOrMore[Term] = ()
    pv_w: OneOrMore[Term] = ()
    battery_w: OneOrMore[Term] = ()
    output_w: OneOrMore[Term] = ()
    soc_percent: OneOrMore[Term] = ()
    second_soc_percent: OneOrMore[Term] = ()
    power_cut: OneOrMore[Condition] = ()
    pv_curtailed: OneOrMore[Condition] = ()
    daylight: OneOrMore[Condition] = ()

    nameplate: dict[Literal["model", "serial", "firmware"], Text] = Field(default_factory=dict)
    limits: LimitsMap = LimitsMap()
    control: ControlMap | None = None

    @property
    def phases_w(self) -> tuple[tuple[Term, ...], ...]:
        return tuple(terms for terms in (self.phase_1_w, self.phase_2_w, self.phase_3_w) if terms)

    @property
    def terms(self) -> tuple[Term, ...]:
        powers = (self.grid_w, self.pv_w, self.battery_w, self.output_w, *self.phases_w)
        return tuple(chain(*powers, self.soc_percent, self.second_soc_percent))

    @property
    def flags(self) -> tuple[Condition, ...]:
        return self.power_cut + self.pv_curtailed + self.daylight

    def table_of(self, register: Register) -> Table:
        return register.table or self.table

    def is_low_first(self, register: Register) -> bool:
        return (register.word_order or self.word_order) == "low_first"
