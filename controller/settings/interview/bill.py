"""The questions that an electricity bill answers: the tariff, its prices and its taxes."""

from dataclasses import replace

from controller.settings.home import SiteSettings
from controller.settings.interview.parsers import (
    YES_OR_NO,
    charge_per_day,
    one_of,
    price_per_kwh,
    setting,
    yes_or_no,
)
from controller.settings.interview.question import Answers, Choice, Question, never
from controller.settings.presets import BILLED_AS, REGULATED, Preset, load_preset, preset_names
from controller.settings.tariff import SPELLINGS
from controller.settings.taxes import has_relief
from drivers.language import mark

PRICE_KEYS = {
    "single": "price",
    "off_peak": "price_off_peak",
    "standard": "price_standard",
    "shoulder": "price_shoulder",
    "peak": "price_peak",
}
_TARIFF_LABELS = {
    "mainland": mark("Mainland Portugal (continente), with the prices on your bill"),
    "madeira": mark("Madeira, with the prices on your bill"),
    "azores": mark("The Azores (Açores), with the prices on your bill"),
    "mainland-2026-10": mark("The mainland's regulated tariff, at its prices of October 2026"),
    "flat": mark("One price at all hours, in any country"),
    "mainland-2027": mark("The mainland, once your meter has moved to the hours of 2027"),
    "mainland-2026": mark("The mainland's regulated tariff, at its old prices of January 2026"),
    "madeira-2018": mark("Madeira, at its old prices of 2018"),
}
_TARIFFS = tuple(
    Choice(name, _TARIFF_LABELS.get(name, "")) for name in {**_TARIFF_LABELS, **dict.fromkeys(preset_names())}
)
_OPTIONS = (
    Choice("simple", mark("Simples: one price at all hours")),
    Choice("bi", mark("Bi-horária: two prices, vazio and fora de vazio")),
    Choice("tri", mark("Tri-horária: three prices, vazio, cheias and ponta")),
)
_CYCLES = (
    Choice("daily", mark("Ciclo diário: the same hours every day")),
    Choice("weekly", mark("Ciclo semanal: other hours on Saturday, and all of Sunday is cheap")),
)
_TAXES = (
    Choice("mainland", mark("Add the mainland's: 23 %, and 6 % on the first 200 kWh a month")),
    Choice("madeira", mark("Add Madeira's: 22 %, and 4 % on the first 200 kWh a month")),
    Choice("azores", mark("Add those of the Azores: 16 %, and 4 % on the first 200 kWh a month")),
    Choice("none", mark("Add nothing: the prices include tax")),
)
_REGION_OF_ZONE = {"Europe/Lisbon": "mainland", "Atlantic/Madeira": "madeira", "Atlantic/Azores": "azores"}


def preset_of(answers: Answers) -> Preset | None:
    return None if answers.get("tariff") in (None, "flat") else load_preset(answers["tariff"])


def _prices_on_the_bill(answers: Answers) -> set[str]:
    if answers.get("tariff") == "flat":
        return {"single"}
    return set(BILLED_AS[answers["option"]].values()) if answers.get("option") else set()


def _has_own_prices(answers: Answers) -> bool:
    """A preset's prices are used only if it has all that the option needs, and the user gives none of them."""
    preset, needed = preset_of(answers), _prices_on_the_bill(answers)
    if preset is None or not needed <= preset.prices.keys():
        return bool(needed)
    return any(answers.get(PRICE_KEYS[name]) is not None for name in needed)


def _is_on_an_island(answers: Answers) -> bool:
    preset = preset_of(answers)
    return preset is not None and preset.map in ("madeira", "azores")


def _price_question(name: str, text: str) -> Question:
    """On the islands the other options' prices are asked for too, since no current ones come with the program."""

    def is_on_the_bill(answers: Answers) -> bool:
        return name in _prices_on_the_bill(answers)

    return Question(
        PRICE_KEYS[name],
        text,
        price_per_kwh,
        applies=lambda answers: _has_own_prices(answers) and (is_on_the_bill(answers) or bool(preset_of(answers))),
        is_asked=lambda answers: is_on_the_bill(answers) or _is_on_an_island(answers),
        is_required=is_on_the_bill,
    )


def _usual_taxes(answers: Answers) -> str:
    preset = preset_of(answers)
    if preset and preset.name == "madeira-2018" and not _has_own_prices(answers):
        return "none"  # it is not known whether the paper's prices include VAT
    return _REGION_OF_ZONE.get(preset.timezone if preset else answers.get("timezone") or "", "none")


def _is_taxed(answers: Answers) -> bool:
    return answers.get("taxes") not in (None, "none")


def _may_have_relief(answers: Answers) -> bool:
    kva = answers.get("contract_kva")
    return _is_taxed(answers) and kva is not None and has_relief(kva)


BILL = (
    Question(
        "tariff",
        mark("Which tariff do you have?"),
        one_of(_TARIFFS, SPELLINGS | dict.fromkeys(["regulated", "regulada"], REGULATED)),
        choices=_TARIFFS,
    ),
    Question(
        "timezone",
        mark("What is your time zone?"),
        setting(SiteSettings, "site.timezone"),
        hint=mark("It looks like Europe/Lisbon."),
        is_asked=lambda answers: answers.get("tariff") == "flat",
        default=lambda answers: preset.timezone if (preset := preset_of(answers)) else None,
    ),
    Question(
        "option",
        mark("Which option is on your bill?"),
        one_of(_OPTIONS),
        choices=_OPTIONS,
        applies=lambda answers: preset_of(answers) is not None,
    ),
    Question(
        "cycle",
        mark("Which cycle is on your bill?"),
        one_of(_CYCLES),
        choices=_CYCLES,
        applies=lambda answers: answers.get("option") in ("bi", "tri"),
    ),
    replace(
        _price_question("single", mark("What does a kWh cost at the single rate (simples), in euros?")),
        hint=mark(
            "Give prices as your bill lists them, which in Portugal is before VAT. "
            "An option that you do not have is compared only if you give its prices too, from your supplier's list."
        ),
    ),
    replace(
        _price_question("off_peak", mark("What does a kWh cost off peak (vazio), in euros?")),
        hint=mark("Give prices as your bill lists them, which in Portugal is before VAT."),
    ),
    _price_question("standard", mark("What does a kWh cost in bi-horária's dear hours (fora de vazio), in euros?")),
    _price_question("shoulder", mark("What does a kWh cost in tri-horária's middle hours (cheias), in euros?")),
    _price_question("peak", mark("What does a kWh cost in tri-horária's peak hours (ponta), in euros?")),
    Question(
        "daily_charge",
        mark("What does your contracted power cost a day, in euros?"),
        charge_per_day,
        hint=mark('If your bill has two lines for "potência", add them up.'),
        is_asked=_has_own_prices,
        is_required=never,
    ),
    Question(
        "taxes",
        mark("Which VAT and levies come on top of those prices?"),
        one_of(_TAXES),
        choices=_TAXES,
        default=_usual_taxes,
    ),
    Question(
        "large_family",
        mark("Does your bill have the large-family VAT allowance, for five or more people?"),
        yes_or_no,
        choices=YES_OR_NO,
        applies=_is_taxed,
        default=lambda answers: "no",
    ),
    Question(
        "social",
        mark("Does your bill have the social tariff's discount (tarifa social)?"),
        yes_or_no,
        choices=YES_OR_NO,
        applies=_may_have_relief,
        default=lambda answers: "no",
    ),
)
