import ast
import re
from concurrent.futures import ThreadPoolExecutor
from string import Formatter

import pytest

from controller.wording.languages import language_of_locale, speaking
from drivers.language import figure, tr
from tests.wording.catalogue import ROOT, in_catalogue, in_source


def texts(value):
    return value if isinstance(value, tuple) else (value,)


def pairs():
    messages = [message for message in in_catalogue() if message.id]
    return [pair for message in messages for pair in zip(texts(message.id), texts(message.string), strict=True)]


def test_every_message_has_its_portuguese_and_none_is_left_over():
    wanted = {text for message in in_source() if message.id for text in texts(message.id)}
    translated = {english for english, portuguese in pairs() if portuguese}
    assert (wanted - translated, translated - wanted) == (set(), set()), "Run `make messages`, and fill in pt.po."
    assert [message.id for message in in_catalogue() if message.id and message.fuzzy] == []


def test_a_translation_keeps_the_places_the_flags_and_the_settings():
    def fixed_parts(text):
        places = {part[1:] for part in Formatter().parse(text) if part[1] is not None}
        return places, set(re.findall(r'--[a-z-]+[a-z]|`[^`]+`|\b[a-z]+_[a-z_]+\b|"{\w+}"', text))

    assert [english for english, portuguese in pairs() if fixed_parts(english) != fixed_parts(portuguese)] == []


def test_every_call_gives_the_parts_that_its_message_names():
    paths = [*ROOT.glob("controller/**/*.py"), *ROOT.glob("drivers/**/*.py")]
    calls = [node for path in paths for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)]
    wrong = []
    for call in calls:
        given = {keyword.arg for keyword in call.keywords}
        if getattr(call.func, "id", "") == "tr" and isinstance(call.args[0], ast.Constant) and given - {None}:
            named = {name for _, name, _, _ in Formatter().parse(call.args[0].value) if name}
            wrong += [call.args[0].value] * (named != given)
    assert wrong == []


def test_numbers_get_the_languages_marks_and_text_stays_as_it_is():
    with speaking("pt"):
        assert tr("{a:,.1f} {b}", a=1234.56, b="1.5 {a}") == "1\xa0234,6 1.5 {a}"
    assert figure(1234.56, ",.1f") == "1,234.6"


def test_one_readers_language_does_not_reach_another_thread():
    with ThreadPoolExecutor(1) as other, speaking("pt"):
        assert (tr("Today"), other.submit(tr, "Today").result()) == ("Hoje", "Today")


@pytest.mark.parametrize(
    ("environment", "language"),
    [
        ({}, "en"),
        ({"LANG": "pt_PT.UTF-8"}, "pt"),
        ({"LANG": "pt_BR"}, "pt"),
        ({"LANG": "de_DE.UTF-8"}, "en"),
        ({"LANG": "pt_PT.UTF-8", "LC_MESSAGES": "en_GB.UTF-8"}, "en"),
        ({"LANG": "de_DE.UTF-8", "LANGUAGE": "de:pt:en"}, "pt"),
        ({"LC_ALL": "C", "LANGUAGE": "pt"}, "en"),
    ],
)
def test_the_locale_chooses_the_language(monkeypatch, environment, language):
    for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        monkeypatch.setenv(name, environment.get(name, ""))
    assert language_of_locale() == language
