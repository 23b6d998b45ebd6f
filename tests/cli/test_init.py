import shlex

import pytest
from click.testing import CliRunner

from controller.cli.main import madeira
from controller.settings import load_settings
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from tests.support.rig import NIGHT_S, write_site
from tests.support.waiting import free_port

HOME = "--capacity-kwh 10 --charge-kw 5 --contract-kva 6,9 --tariff madeira-2018 --option tri --cycle daily"
OFFLINE = f"{HOME} --host 127.0.0.1 --no-probe"


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda flags="", typed="": CliRunner().invoke(madeira, f"init {flags}", typed, catch_exceptions=False)


@pytest.fixture
def inverter(tmp_path):
    with Simulation(load_settings(write_site(tmp_path / "simulated")), ManualClock(NIGHT_S)) as simulation:
        yield simulation, simulation.serve(free_ports=True).inverter.port


def test_flags_alone_give_a_site_file_and_the_probe_only_reads(init, inverter, monkeypatch):
    simulation, port = inverter
    monkeypatch.setenv("MADEIRA_INVERTER__PORT", str(free_port()))
    result = init(f"{HOME} --kind sunspec --host 127.0.0.1 --port {port}")
    monkeypatch.delenv("MADEIRA_INVERTER__PORT")
    assert "battery at 50 %" in result.stdout
    assert result.stdout.endswith("Next: madeira check\n")
    assert not simulation.plant.commanded
    settings = load_settings("site.toml")
    assert (settings.inverter.port, settings.grid.contract_kva, settings.site.timezone) == (
        port,
        6.9,
        "Atlantic/Madeira",
    )


def test_a_conversation_asks_again_after_a_wrong_answer_and_hides_the_password(init, inverter, tmp_path):
    password = ' pa"ss\\wörd #1'
    answers = ["sunspek", "SunSpec", "127.0.0.1", inverter[1], 10000, "10 kWh", 5, "", "3,45", "2", "0,04", "Açores"]
    answers += ["Bi-horária", "semanal", "", 11, "0,11", 0.21, "", "", 6, "0,2 €", "", "sim", "", "127.0.0.1", 1884]
    answers += ["ana", password]
    result = init(typed="".join(f"{answer}\n" for answer in answers))
    assert "did you mean 10?" in result.stderr
    assert "did you mean 0.11?" in result.stderr
    assert "wörd" not in result.output
    settings = load_settings("site.toml")
    assert (settings.tariff.prices, settings.tariff.cycle) == ({"off_peak": 0.11, "standard": 0.21}, "weekly")
    assert (settings.site.timezone, settings.mqtt.read_password()) == ("Atlantic/Azores", password)
    tariff = settings.tariff
    assert (tariff.taxes, tariff.large_family, tariff.social) == ("azores", True, False)
    assert (tariff.daily_charge, tariff.export_price, settings.mqtt.port) == (0.2, 0.04, 1884)
    assert "If it is for a month, give 0.197" in result.stderr
    assert "Madeira, at its old prices of 2018" in result.stderr
    assert (tmp_path / "site.toml").stat().st_mode & 0o777 == 0o600
    assert len((tmp_path / "site.toml").read_text().splitlines()) < 40


@pytest.mark.parametrize(
    ("tariff", "taxes", "is_told"),
    [
        ("continente --price 0,17", None, True),
        ("continente --price 0,17 --taxes continente", "mainland", False),
        ("regulada", "mainland", False),
    ],
)
def test_a_scripts_own_prices_are_taxed_only_when_it_says_so(init, tariff, taxes, is_told):
    result = init(f"--kind none --capacity-kwh 5 --charge-kw 2 --contract-kva 6.9 --option simples --tariff {tariff}")
    assert (load_settings("site.toml").tariff.taxes, "--taxes mainland" in result.stderr) == (taxes, is_told)


def test_a_name_stays_text(init):
    name = 'Casa "\\" [grid] 🏠 # x'
    init(f"{HOME} --kind none --name {shlex.quote(name)}")
    assert load_settings("site.toml").site.name == name


def test_a_site_file_is_replaced_only_when_told_to(init, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert "--force" in init(f"{HOME} --kind none").stderr
    assert init(f"{HOME} --kind none --force --timezone Nowhere").exit_code == 2
    assert (tmp_path / "site.toml").read_text() == "mine"
    init(f"{HOME} --kind none --force")
    assert load_settings("site.toml").inverter is None


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--kind none", "Give --capacity-kwh"),
        (f"{HOME} --kind none --discharge-kw 5000", "--discharge-kw: battery.discharge_kw is 5000"),
        (f"{HOME} --kind none --price-peak 0.3", "Give --price-off-peak"),
        (f"{HOME} --kind none --mqtt-username ana", "need --mqtt-host"),
        (f"{OFFLINE} --kind sunspec --host 127.0.0.1:502", "--host: inverter.host is not an address"),
    ],
)
def test_a_wrong_or_missing_flag_is_named_and_nothing_is_written(init, tmp_path, flags, said):
    result = init(flags)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert said in result.stderr


def test_an_inverter_that_does_not_answer_costs_no_answers(init):
    port = free_port()
    assert "written anyway" in init(f"{HOME} --kind sunspec --host 127.0.0.1 --port {port}").stderr
    assert load_settings("site.toml").inverter.port == port


@pytest.mark.parametrize(
    ("flags", "typed", "accepted"),
    [
        ("--kind victron", "", False),
        ("--kind victron --accept-weak-failsafe", "", True),
        ("", "victron\n" + "\n" * 5 + "yes\n", True),
        ("", "victron\n" + "\n" * 6, False),
    ],
)
def test_a_weak_fail_safe_is_explained_and_accepted_only_on_purpose(init, flags, typed, accepted):
    assert "may not return to self-consumption" in init(f"{OFFLINE} {flags}", typed).stderr
    assert load_settings("site.toml").inverter.accept_weak_failsafe is accepted
