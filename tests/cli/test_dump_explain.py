import json

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from controller.cli.main import madeira
from controller.core.plan import Outage
from tests.support.rig import NIGHT_S, Rig, write_site


def run(*arguments):
    return CliRunner().invoke(madeira, [*map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def dumped(tmp_path_factory):
    """A dump of a real daemon's plan, and that plan."""
    folder = tmp_path_factory.mktemp("private-folder")
    with Rig(folder, past_days=6, site={"name": "Casa Secreta"}) as rig:
        outage = Outage(NIGHT_S + 3600, NIGHT_S + 7200, 100)
        rig.daemon.request(lambda requests, now_s: requests.with_outage(outage.start_s, 100, 3600, now_s))
        rig.run(20)
        plan = rig.status.plan
    write_site(
        folder, site={"name": "Casa Secreta"}, mqtt={"host": "10.1.2.3", "username": "ana", "password": "s3cret"}
    )
    return run("dump", "--config", folder / "site.toml").stdout, plan


def explain(folder, text, *flags, encoding="utf-8"):
    (folder / "plan.json").write_text(text, encoding=encoding)
    return run("explain", folder / "plan.json", *flags)


def test_a_dump_holds_no_name_address_path_or_password(dumped):
    private = ("Secreta", "10.1.2.3", "127.0.0.1", "s3cret", '"ana"', "private-folder")
    assert [word for word in private if word in dumped[0]] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dump_alone_gives_the_daemons_plan_again(dumped, tmp_path, monkeypatch, encoding):
    text, plan = dumped
    monkeypatch.setenv("MADEIRA_BATTERY__CAPACITY_KWH", "2")
    document = json.loads(explain(tmp_path, text, "--json", encoding=encoding).stdout)
    assert document["reproduced"]
    assert [slot["battery_kw"] for slot in document["slots"]] == pytest.approx(plan.battery_kw, abs=1e-4)


def test_the_explanation_says_why(dumped, tmp_path):
    words = explain(tmp_path, dumped[0]).stdout
    expected = ("This is the plan that", "announced for Wed 03:00", "for a power cut", "short of the backup level")
    assert [phrase for phrase in expected if phrase not in words] == []


def test_settings_that_changed_since_the_plan_are_noticed(dumped, tmp_path):
    document = json.loads(dumped[0])
    document["settings"]["grid"]["contract_kva"] = 6.9
    assert "made another plan" in explain(tmp_path, json.dumps(document)).stdout


def test_with_no_plan_yet_dump_says_so_and_creates_nothing(tmp_path):
    result = run("dump", "--config", write_site(tmp_path))
    assert (result.exit_code, "no plan yet" in result.stderr, (tmp_path / "state").exists()) == (2, True, False)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 2}', "[" * 100_000])
def test_another_file_is_refused_by_name(tmp_path, text):
    result = explain(tmp_path, text)
    assert (result.exit_code, "plan.json" in result.stderr) == (2, True)


def places(value, path=()):
    yield path
    children = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    for key, child in children:
        yield from places(child, (*path, key))


@given(st.data(), st.sampled_from([None, -1, 0, 1e308, "\x1b[2J", [], {}, [[1]], True, float("nan")]))
def test_a_damaged_dump_is_explained_or_refused_but_never_crashes(dumped, tmp_path_factory, data, damage):
    document = holder = json.loads(dumped[0])
    *path, last = data.draw(st.sampled_from(list(places(document))[1:]))
    for key in path:
        holder = holder[key]
    holder[last] = damage
    result = explain(tmp_path_factory.getbasetemp(), json.dumps(document))
    assert result.exit_code in (0, 2)
    assert "\x1b" not in result.output


def test_a_dump_replaces_no_file_unless_forced(tmp_path):
    with Rig(tmp_path) as rig:
        rig.run(4)
    (history := tmp_path / "history.csv").write_text("mine")
    assert "--force" in run("dump", history, "--config", rig.site_file).stderr
    assert history.read_text() == "mine"
    assert run("dump", history, "--force", "--config", rig.site_file).exit_code == 0
    assert history.read_text() != "mine"
