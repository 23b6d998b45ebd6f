import pytest

from controller.studies import InputError, advise, replay_history, write_advice_report
from tests.support.advice import NIGHT_AND_DAY, family, site, steady

NAME = """<b>Zé's</b> "casa" & {{ 1 + 1 }}</title>"""
CHARTS = """Object.fromEntries(Object.values(Chart.instances).map(
    (chart) => [chart.canvas.getAttribute("aria-label"), chart.data.datasets.map((one) => one.data)]))"""
OVERHANG = """Math.max(...[...document.querySelectorAll("main, canvas, table, td, .notes")]
    .map((part) => part.getBoundingClientRect().right)) - innerWidth"""


@pytest.fixture
def read(browser):
    """Opens a report, which may cause no error and ask for nothing but itself."""
    tab, complaints = browser.new_page(offline=True), []
    tab.on("console", lambda line: complaints.append(line.text))
    tab.on("pageerror", lambda error: complaints.append(str(error)))
    tab.on("request", lambda request: request.url.endswith("/report.html") or complaints.append(request.url))

    def read(path):
        tab.goto(path.as_uri())
        return tab

    yield read
    tab.close()
    assert complaints == []


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def test_the_advice_report_answers_first_and_draws_every_chart(read, path):
    settings = site(sizes=[(8, 3)], site={"timezone": "Atlantic/Madeira", "name": NAME})
    advice = advise(family(35), settings, "self-consumption")
    write_advice_report(path, advice, settings)
    tab = read(path)
    assert f"{advice.contracts[0].contract_kva:g} kVA, and save about" in tab.inner_text("h1")
    assert tab.title().startswith(NAME)
    assert tab.inner_text(".kicker").startswith(NAME)
    charts = tab.evaluate(CHARTS)
    fixed, energy = charts["Yearly bill by contract"]
    assert fixed[0] + energy[0] == pytest.approx(advice.contracts[0].yearly_cost, abs=0.01)
    savings = [size.yearly_saving for size in advice.sizes[1:]]
    assert charts["Yearly saving by battery size"][0] == pytest.approx(savings, abs=0.01)
    assert {"A typical day: power by the hour", "The worst day: power by the hour"} <= charts.keys()
    assert sum(charts["Energy cost by month"][1]) == pytest.approx(advice.contracts[0].energy_cost, abs=0.01)

    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 688, "height": 1000})  # A4 less its margins
    assert tab.evaluate(OVERHANG) <= 0.5
    tab.emulate_media(media="screen")
    tab.set_viewport_size({"width": 360, "height": 740})
    assert read(path).evaluate(OVERHANG) <= 0.5


def test_the_backtest_report_gives_the_saving_and_names_an_overload(read, path):
    backtest = replay_history(family(4), site({"periods": NIGHT_AND_DAY}, kva=2.3), "perfect")
    backtest.write_report(path)
    tab, summary = read(path), backtest.summary
    saved = round(summary.energy_cost_no_battery, 2) - round(summary.energy_cost, 2)  # as the heading shows them
    assert f"saved {saved:.2f}\N{NO-BREAK SPACE}€ over 4 days" in tab.inner_text("h1")
    assert "more than its 2.3 kVA" in tab.inner_text("header")
    costs = [summary.energy_cost_no_battery, summary.energy_cost_self_consumption, summary.energy_cost_perfect]
    assert tab.evaluate(CHARTS)["Energy cost by way of running the battery"] == [pytest.approx(costs, abs=0.01)]


@pytest.mark.parametrize("policy", ["none", "perfect"])
def test_reports_on_the_barest_data_have_no_holes(read, path, policy):
    samples, settings = steady(1 / 8, has_pv=False), site({"price": 0.2, "currency": "GBP"}, kva=None)
    for write in (
        lambda: write_advice_report(path, advise(samples, settings, policy), settings),
        lambda: replay_history(samples, settings, policy).write_report(path),
    ):
        write()
        text = read(path).inner_text("body")
        assert "grid power alone" in text
        assert "GBP" in text
        assert not {"None", "nan", "inf", "€"} & set(text.split())


def test_a_report_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"missing/report\.html cannot be written"):
        replay_history(steady(1), site(), "none").write_report(tmp_path / "missing/report.html")
