"""The commands on a Portuguese computer."""

import json
import re

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.cli.status import _lines
from controller.status_json import status_document
from controller.wording import speaking
from tests.support.displays import an_evening, site
from tests.support.rig import write_site
from tests.support.waiting import free_port

ENGLISH = re.compile(r"\b(the|and|with|your|is|of|year|days?|not|from|[A-Z]?[a-z]+ing)\b", re.IGNORECASE)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("LANGUAGE", "LC_ALL"):
        monkeypatch.setenv(name, "pt_PT.UTF-8")
    return lambda line, typed="": CliRunner().invoke(madeira, line, typed, catch_exceptions=False).output


def prose(page):
    return re.sub(r"<(script|style)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)


def test_init_asks_and_complains_in_portuguese(run, tmp_path):
    typed = ["none", "10000", "10", "5", "", "6,9", "", "madeira", "bi", "diário", "", "0,11", "0,21"]
    output = run("init", "\n".join(typed) + "\n" * 12)
    assert "Parece estar em Wh; queria dizer 10?" in output
    assert ENGLISH.findall(output.replace("YOUR-DATA", "")) == []
    assert "contract_kva = 6.9" in (tmp_path / "site.toml").read_text()


def test_check_follows_the_locale_or_the_flag_and_json_stays_english(run, tmp_path):
    write_site(tmp_path, inverter={"port": free_port()})
    assert "1 falha a corrigir" in run("check")
    assert "1 fault to cure" in run("check --lang en")
    assert json.loads(run("check --json"))["findings"][0]["message"].startswith("Cannot connect")


def test_status_has_portuguese_words_and_numbers():
    with speaking("pt"):
        text = "\n".join(_lines(status_document(an_evening(), site())))
    assert "a descarregar a 1,50 kW" in text
    assert ENGLISH.findall(text) == []


@pytest.mark.parametrize("command", ["advise", "backtest"])
def test_a_study_and_its_report_have_no_english_left(run, tmp_path, command):
    write_site(tmp_path, grid={"contract_kva": 6.9}, advice={"sizes": []})
    rows = [f"2026-01-{10 + hour // 24} {hour % 24:02}:00,{0.4 + hour % 5 / 4},0" for hour in range(72)]
    (tmp_path / "casa.csv").write_text("\n".join(["timestamp,load_kw,pv_kw", *rows]))
    output = run(f"{command} casa.csv --report r.html")
    page = (tmp_path / "r.html").read_text()
    assert ('lang="pt-PT"' in page, "janeiro" in page) == (True, True)
    assert ENGLISH.findall(output + prose(page)) == []


def test_a_price_files_own_cure_replaces_the_readers_in_portuguese_too(run, tmp_path):
    write_site(tmp_path, tariff={"preset": None, "option": None, "cycle": None, "day_ahead": True})
    (tmp_path / "casa.csv").write_text("timestamp,load_kw\n2026-01-02 00:00,1\n2026-01-02 01:00,1\n")
    (tmp_path / "p.csv").write_text("time,price_eur_mwh\n01/02/2026 00:00,50\n01/02/2026 01:00,60\n")
    assert "Escreva as datas como" in run("backtest casa.csv --prices p.csv")
