import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.settings import load_settings
from controller.settings.complaints import KNOWN_KEYS
from controller.settings.loading import parse_settings
from controller.wording import speaking
from drivers.errors import InputError

SITE = """\
[site]
timezone = "Atlantic/Madeira"
name = "Câmara de Lobos"

[battery]
capacity_kwh = 10
charge_kw = 5
discharge_kw = 5

[tariff]
periods = [
  { from = "22:00", to = "08:00", price = 0.10 },
  { from = "08:00", to = "22:00", price = 0.20 },
]

[grid]
contract_kva = 3.45

[mqtt]
host = "127.0.0.1"
username = "ana"
password = "hunter2"
"""
CAR = '[[loads]]\nkind = "car"\npower_kw = 3\nname = "car"\n'


def parse(text):
    return parse_settings(text, Path("site.toml"))


def refusal(old="", new=""):
    assert old in SITE
    with pytest.raises(InputError) as error:
        parse(SITE.replace(old, new, 1))
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize(
    "data",
    [
        *(SITE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        SITE.replace("\n", "\r\n").encode(),
        SITE.replace("\n", "\r").encode(),
        SITE.replace('"Atlantic/Madeira"', "“Atlantic/Madeira”").replace('"22:00"', "”22:00”").encode(),
        SITE.replace(" = ", "\xa0= ").encode(),
        f"```toml\n{SITE}```\n".encode(),
    ],
    ids=range(10),
)
def test_a_site_file_means_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "site.toml").write_bytes(data)
    assert load_settings(tmp_path / "site.toml") == parse(SITE)


def test_repairing_quotes_leaves_the_password_between_them_alone():
    assert parse(SITE.replace('"hunter2"', "“it’s\xa0me”")).mqtt.read_password() == "it’s\xa0me"


def test_a_value_in_the_wrong_unit_is_named_with_file_key_line_and_cure():
    assert refusal("= 10", "= 10000") == (
        "site.toml: battery.capacity_kwh is 10000. That looks like Wh; did you mean 10? (line 6)"
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("capacity_kwh", "capacty_kwh", 'battery.capacty_kwh is not a setting. Did you mean "capacity_kwh"? (line 6)'),
        ("capacity_kwh", "capacity", 'Did you mean "capacity_kwh"?'),
        ("[battery]", "[batery]", '[batery] is not a section. Did you mean "battery"? (line 5)'),
        ("[battery]", "[Battery]", 'Did you mean "battery"?'),
        ("[grid]\n", "", "tariff.contract_kva is in the wrong place. It belongs under [grid]. (line 16)"),
        ("[grid]\ncontract_kva", "contract_kw", 'Did you mean "contract_kva"? It belongs under [grid].'),
        ("[site]\n", "", "timezone is in the wrong place. It belongs under [site]. (line 1)"),
        ("[site]", "_env_file = 'x'\n[site]", "_env_file is not a setting"),
        ("price = 0.20", "prise = 0.20", 'tariff.periods[2].prise is not a setting. Did you mean "price"? (line 13)'),
        ("charge_kw = 5\n", "", "battery.charge_kw is missing. Add charge_kw = ... under [battery]. (line 5)"),
        ("= 10", "= -1", "battery.capacity_kwh is -1. It must be more than 0."),
        ("= 10", '= "ten"', 'is "ten". Give a number'),
        ("= 10", "= nan", "Give an ordinary number"),
        ("= 10", "= true", "battery.capacity_kwh is true or false. Give a number."),
        ("[site]", '[site]\npolicy = "papre"', 'Did you mean "paper"?'),
        ("[grid]", "[[grid]]", "grid must be one section"),
        ("3.45", "3,45", "line 17: contract_kva has a decimal comma"),
        ("0.20", "0,20", "line 13: a number has a decimal comma"),
        ("3.45", "3.45 kVA", "contract_kva has a unit after its number"),
        ("3.45", "", "contract_kva has no value"),
        (" = 3.45", ": 3.45", "contract_kva is followed by a colon"),
        ('"127.0.0.1"', "127.0.0.1", "line 20: host is neither a number nor between quotes"),
        ("[mqtt]", "[mqtt]\ntls = True", "tls must be true or false, in small letters"),
        ("[mqtt]", '[mqtt]\nca_file = "C:\\Users\\ca.pem"', "single quotes"),
        ("[mqtt]", "[grid]", "line 19: this section is there twice"),
        ("[mqtt]", "contract_kva = 6.9", "contract_kva is set twice"),
        ("0.10 },", "0.10 }", "a list lacks a comma"),
        ("[mqtt]", f'{CAR}{CAR}[loads.switch]\nkind = "shelly"\nhots = "x"\n[mqtt]', '"host"? (line 29)'),
        ("[mqtt]", "[backup]\noutages = [{ start = 20270105, soc_percent = 80 }]\n[mqtt]", "Give a date and a time"),
        *(
            ("[mqtt]", f'[weather]\nurl = "{url}"\n[mqtt]', "weather.url is not a web address")
            for url in ("https://[::1", "https://example.org:port/", "https://example.org/a\\tb")
        ),
    ],
)
def test_a_mistake_gets_its_cure(old, new, said):
    assert said in refusal(old, new)


@pytest.mark.parametrize(
    "line",
    [
        "password = hunter2",
        'password = "hunter2',
        'password = "hunter2\\q"',
        "password hunter2",
        "hunter2",
        "hunter2 = a b",
        'pasword = "hunter2"',
        'password = ["hunter2"]',
        "password = 7654321",
        'password = "hunter2"\nport = "hunter2"',
        'port = "mqtt://ana:hunter2@127.0.0.1"',
        '[weather]\nurl = "https://ana:hunter2@exa\u2100mple.org"',
        '[weather]\nurl = "https://:hunter2@example.org"',
    ],
)
def test_no_message_shows_a_password(line):
    message = refusal('password = "hunter2"', line)
    assert "hunter2" not in message
    assert "7654321" not in message


def test_true_is_no_price():
    tariff = SITE[SITE.index("periods") : SITE.index("[grid]")]
    said = refusal(tariff, 'preset = "madeira"\noption = "simple"\nprices = { simples = true }\n')
    assert "tariff.prices.simples is true or false" in said


@pytest.mark.parametrize(
    ("typed", "meant"), [('"07:24:00"', "07:24"), ('"7h"', "07:00"), ('"24:00"', "00:00"), ("06:30:00", "06:30")]
)
def test_a_deadline_is_read_like_any_other_time_of_day(typed, meant):
    assert f"{parse(f'{SITE}{CAR}ready_by = {typed}').loads[0].ready_by:%H:%M}" == meant


def test_a_choice_is_offered_in_the_readers_language():
    with speaking("pt"):
        assert "Escolha 'mpc' ou 'paper'." in refusal("[site]", '[site]\npolicy = "x"')


def test_the_environment_overrides_a_key(monkeypatch):
    monkeypatch.setenv("MADEIRA_CONFIG", "elsewhere.toml")
    monkeypatch.setenv("MADEIRA_GRID__CONTRACT_KVA", "6.9")
    monkeypatch.setenv("MADEIRA_MQTT__PASSWORD", "1234")
    settings = parse(SITE)
    assert (settings.grid.contract_kva, settings.mqtt.read_password()) == (6.9, "1234")


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("MADEIRA_GRID_CONTRACT_KVA", "6.9", 'Did you mean "MADEIRA_GRID__CONTRACT_KVA"?'),
        ("MADEIRA_BATTERY__CONTRACT_KVA", "6.9", 'Did you mean "MADEIRA_GRID__CONTRACT_KVA"?'),
        ("MADEIRA_MQTT__PASWORD", "hunter2", 'Did you mean "MADEIRA_MQTT__PASSWORD"?'),
        ("MADEIRA_CONFG", "x", 'Did you mean "MADEIRA_CONFIG"?'),
        ("MADEIRA_BATTERY__CAPACITY_KWH", "9000", "in the environment: battery.capacity_kwh is 9000"),
        ("MADEIRA_GRID", "hunter2", "in the environment"),
    ],
)
def test_a_wrong_variable_is_blamed_rather_than_the_file(monkeypatch, name, value, said):
    monkeypatch.setenv(name, value)
    message = refusal()
    assert name in message
    assert said in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    ("data", "said"),
    [(None, "no such file"), (b"", "empty"), (b"PK\3\4\0\0\1", "plain text"), (b"#" * 1_000_001, "1 MB")],
    ids=["missing", "empty", "binary", "huge"],
)
def test_what_is_no_site_file_is_refused(tmp_path, data, said):
    if data is not None:
        (tmp_path / "site.toml").write_bytes(data)
    with pytest.raises(InputError, match=said):
        load_settings(tmp_path / "site.toml")


@given(st.integers(0, len(SITE)), st.integers(0, 12), st.text("[]{}=,.\"'“”\\#\n 0a\xa0\x1b", max_size=5))
def test_no_slip_of_the_hand_gives_a_traceback(at, removed, typed):
    try:
        parse(SITE[:at] + typed + SITE[at + removed :])
    except InputError as error:
        assert str(error).startswith("site.toml")
        assert str(error).isprintable()


VALUES = [
    "0",
    "-1",
    "1e400",
    "true",
    '""',
    '"~nobody-here/x"',
    '"\\u0000"',
    "[]",
    "[1]",
    "[{}]",
    "{}",
    "{ a = 1 }",
    "07:00:00",
]


@pytest.mark.parametrize("key", [key for key in KNOWN_KEYS if len(key) == 2], ids=".".join)
def test_no_type_of_value_gives_a_traceback(key):
    lines = [line for line in SITE.splitlines() if key[1] == "periods" or not line.startswith(f"{key[1]} =")]
    lines += [f"[{key[0]}]"] * (f"[{key[0]}]" not in lines)
    at = lines.index(f"[{key[0]}]") + 1
    accepted = 0
    for value in VALUES:
        with contextlib.suppress(InputError):
            parse("\n".join([*lines[:at], f"{key[1]} = {value}", *lines[at:]]))
            accepted += 1
    assert accepted < len(VALUES)
