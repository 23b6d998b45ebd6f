"""Table 2 and the backup case of Hashmi, Pereira and Bušić (arXiv:1904.00463), with perfect foresight.

python -m benchmarks.paper
"""

import argparse
from typing import Any

from benchmarks.homes import Home, data_file, finish, print_heading, print_row, read_options, samples_of, settings_of
from controller.studies.backtest import BASELINES, Conditions, Summary, run_backtest, summarise

DAY = Home("paper_day.csv", "Atlantic/Madeira", "2018-05-18")
CONTRACTS_KVA = (3.45, 4.6, 5.75, 6.9, 10.35)
# By option and C rate: contract in kVA, arbitrage gain in EUR, self-sufficiency in %.
PUBLISHED = {
    ("bi", 0.25): (6.9, 0.240, 36.2),
    ("bi", 0.5): (6.9, 0.235, 36.6),
    ("bi", 1): (5.75, 0.235, 36.6),
    ("bi", 2): (3.45, 0.212, 36.3),
    ("tri", 0.25): (6.9, 0.333, 36.2),
    ("tri", 0.5): (6.9, 0.366, 36.2),
    ("tri", 1): (5.75, 0.351, 36.1),
    ("tri", 2): (3.45, 0.301, 36.1),
}


def backup_cases() -> dict[str, tuple[dict[str, Any], float]]:
    """The keys of `[backup]`, and the published gain."""
    odds = {"probability_file": data_file("paper_outage_probability.csv")}
    announced = {"outages": [{"start": "2018-05-18T06:00:00", "soc_percent": 80}]}
    return {
        "No backup": ({}, 0.3006),
        "Outage probabilities": (odds, 0.3006),
        "And 80 % by 06:00": (odds | announced, 0.2976),
    }


def perfect(**changes: dict[str, Any]) -> Summary:
    settings = settings_of("paper", DAY, **changes)
    conditions = Conditions.of(settings)
    replays = {name: run_backtest(samples_of(DAY), settings.to_site(), name, conditions) for name in BASELINES}
    return summarise(replays["perfect"], replays, settings)


def smallest_contract(option: str, rate: float) -> tuple[float, Summary]:
    battery = {"charge_kw": 2 * rate, "discharge_kw": 2 * rate}
    tried = (
        (kva, perfect(tariff={"option": option}, battery=battery, grid={"contract_kva": kva})) for kva in CONTRACTS_KVA
    )
    return next((kva, summary) for kva, summary in tried if not summary.samples_over_contract)


def main() -> None:
    read_options(argparse.ArgumentParser(description=__doc__))
    print_heading("Option", "Battery", "Contract, kVA", "Energy, EUR", "Arbitrage gain", "Self-sufficiency, %", "Same")
    table_agrees = backup_agrees = True
    for (option, rate), published in PUBLISHED.items():
        kva, summary = smallest_contract(option, rate)
        gain, sufficiency = round(summary.paper_arbitrage_gain, 3), round(summary.self_sufficiency_percent, 1)
        same = (kva, gain, sufficiency) == published
        table_agrees &= same
        print_row(
            option, f"{rate:g}C", kva, f"{summary.energy_cost:.4f}", f"{gain:.3f}", sufficiency, same or published
        )
    print_heading("Backup", "Arbitrage gain", "Published")
    for name, (backup, published_gain) in backup_cases().items():
        summary = perfect(battery={"charge_kw": 4, "discharge_kw": 4}, grid={"contract_kva": 3.45}, backup=backup)
        gain = round(summary.paper_arbitrage_gain, 4)
        backup_agrees &= gain == published_gain
        print_row(name, gain, published_gain)
    finish({"the paper's table": table_agrees, "the paper's backup case": backup_agrees})


if __name__ == "__main__":
    main()
