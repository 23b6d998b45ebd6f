import pytest

from controller.cli.questions import Conversation
from controller.portal.forms import Form
from controller.settings import Settings
from controller.settings.interview import ADVICE, SET_UP, advice_sections, read_answers
from controller.settings.presets import preset_names
from controller.wording import speaking


def test_a_form_gets_all_its_complaints_at_once_and_only_for_what_applies():
    typed = {"kind": "none", "host": "not asked", "capacity_kwh": "5 Wh", "tariff": "madeira", "option": "bi"}
    _, complaints = read_answers(SET_UP, typed)
    assert list(complaints) == [
        "capacity_kwh",
        "charge_kw",
        "contract_kva",
        "cycle",
        "price_off_peak",
        "price_standard",
    ]


def test_an_empty_form_asks_for_the_first_things_only():
    assert list(read_answers(ADVICE, {})[1]) == ["contract_kva", "tariff"]


def test_a_few_answers_are_enough_for_advice():
    typed = {
        "contract_kva": "6,9 kVA",
        "tariff": "continente",
        "option": "simples",
        "price": "0,17",
        "export_price": ".04",
    }
    answers, complaints = read_answers(ADVICE, typed)
    sections = advice_sections(answers)
    settings = Settings(**{name: {k: v for k, v in keys.items() if v is not None} for name, keys in sections.items()})
    assert (complaints, settings.tariff.taxes, settings.site.timezone) == ({}, "mainland", "Europe/Lisbon")
    assert (settings.grid.export_limit_kw, settings.advice.has_battery) == (6.9, False)
    with speaking("pt"):
        assert advice_sections(answers)["site"]["name"] == "A sua casa"


def test_every_preset_is_offered_and_explained():
    (tariff,) = (question for question in SET_UP if question.key == "tariff")
    assert {choice.value for choice in tariff.choices if choice.label} == {*preset_names(), "flat"}


@pytest.mark.parametrize(("tariff", "option"), [("madeira", "tri"), ("mainland", "bi"), ("mainland", "simple")])
def test_the_hint_about_vat_comes_once_in_a_terminal_and_with_the_first_needed_price_in_a_form(
    tariff, option, monkeypatch, capsys
):
    typed = {"tariff": tariff, "option": option, "cycle": "daily"}
    rows = Form.filled(SET_UP, typed).rows()
    assert "before VAT" in next(row["hint"] for row in rows if row["key"].startswith("price") and row["is_needed"])
    monkeypatch.setattr("click.prompt", lambda *_, **__: "0.2")
    prices = [question for question in SET_UP if question.key.startswith("price")]
    conversation = Conversation({})
    conversation.has_begun = True
    conversation.hold(prices, read_answers(SET_UP, typed)[0])
    assert " ".join(capsys.readouterr().err.split()).count("before VAT") == 1
