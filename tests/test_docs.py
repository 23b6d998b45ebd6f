"""The manual keeps up with the code."""

import re
import tomllib
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from controller.cli.main import COMMANDS
from controller.core.reasons import Problem, Reason
from controller.settings import Settings, load_settings

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
MANUAL = "\n".join(PAGES.values())
SAME_KEYS_AS = {"pv": "meter", "other_pv": "meter", "other_batteries": "inverter"}  # their page says so
EXAMPLES = [
    pytest.param(block, id=f"{path.stem}-{number}")
    for path, text in PAGES.items()
    for number, block in enumerate(re.findall(r"```toml\n(.*?)```", text, re.DOTALL))
    if not block.startswith("# Register map")
]


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in models_in(part)]


def test_every_setting_has_a_row_in_the_manual():
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", MANUAL, re.MULTILINE))
    missing = [
        f"{section}.{key}"
        for section, field in Settings.model_fields.items()
        for model in models_in(field.annotation)
        for key in model.model_fields
        if f"`{SAME_KEYS_AS.get(section, section)}.{key}`" not in first_cells
    ]
    assert missing == []


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_documented_example_loads(example):
    smallest = {
        "site": {"timezone": "Atlantic/Madeira"},
        "battery": {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5},
        "grid": {"contract_kva": 6.9},
        "mqtt": {"host": "127.0.0.1"},
    }
    given = tomllib.loads(example)
    sections = given | {name: keys | given.get(name, {}) for name, keys in smallest.items()}
    tariff = {"day_ahead": True} if "prices" in given else {"price": 0.2}
    assert given.keys() <= Settings(**{"tariff": tariff} | sections).model_fields_set


def test_the_example_site_file_loads():
    assert load_settings(ROOT / "config" / "site.toml").to_site().limits.import_kw < 4.6


def test_every_command_reason_and_problem_is_described():
    names = [*(f"madeira {name}" for name in COMMANDS), *(f"`{name}`" for name in (*Reason, *Problem))]
    assert [name for name in names if name not in MANUAL] == []


def test_every_link_leads_somewhere():
    links = [(path, link) for path, text in PAGES.items() for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)]
    assert [f"{path.name}: {link}" for path, link in links if not (path.parent / link).exists()] == []


def anchors_of(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_to_a_heading_finds_it():
    lost = [
        f"{path.name}: {page}#{anchor}"
        for path, text in PAGES.items()
        for page, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", text)
        if anchor not in anchors_of((path.parent / (page or path.name)).read_text())
    ]
    assert lost == []


def test_the_architecture_names_only_modules_that_exist():
    folders = ("controller", "drivers", "simulator", "tests")
    modules = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", PAGES[ROOT / "docs" / "architecture.md"])
    assert named and [name for name in named if not any(module.endswith(f"/{name}") for module in modules)] == []
