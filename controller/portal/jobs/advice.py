"""Advice, from an uploaded file or from the stored history."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.daemon.records.past import SLOTS_PER_DAY, slots_of
from controller.history import HomeData, Layout, read_history
from controller.portal.jobs import Tell
from controller.portal.jobs.stored import store_past, stored_samples
from controller.settings import Settings
from controller.studies.advice import advise, words
from controller.studies.reports import write_advice_report
from drivers.errors import InputError
from drivers.language import tr

_HOURLY_SHARE = 0.1  # of quarter hours that repeat the one before, which measured ones all but never do


def advice(tell: Tell, settings: Settings, upload: Path | None, layout: Layout, report: Path) -> dict[str, Any]:
    history = _uploaded(settings, upload, layout) if upload else _stored(settings)
    tell(read=[line.strip() for line in history.describe(settings.site.zone).splitlines()], progress=0)
    found = advise(history.samples, settings, progress=lambda share: tell(progress=share))
    write_advice_report(report, found, settings, history.notes)
    contract = [words.contract_answer(found), words.estimate_remark(found)]
    battery = [words.battery_answer(found), words.controller_answer(found)]
    return {
        "answers": [" ".join(filter(None, sentences)) for sentences in (contract, battery)],
        "warnings": [*found.warnings, *(() if upload else history.notes)],
        "assumptions": found.assumptions,
        "report": f"reports/{report.stem}",
    }


def take_in(tell: Tell, settings: Settings, upload: Path, layout: Layout, now_s: float) -> dict[str, Any]:
    samples = _uploaded(settings, upload, layout).samples
    return {"days": store_past(settings, slots_of(samples, settings.grid.import_limit_kw), now_s)}


def _uploaded(settings: Settings, upload: Path, layout: Layout) -> HomeData:
    try:
        return read_history(upload, settings.site.zone, layout)
    except InputError as error:
        raise InputError(str(error).replace(str(upload), upload.name)) from None


def _stored(settings: Settings) -> HomeData:
    samples = stored_samples(settings)
    if len(samples.starts_s) < SLOTS_PER_DAY:
        raise InputError(tr("The controller has less than a day of history so far. Choose a file instead."))
    notes = []
    if (np.diff(samples.load_kw) == 0).mean() > _HOURLY_SHARE:
        notes.append(tr("Much of this history was imported as hourly means, which hide peaks that last under an hour."))
    return HomeData(samples, tr("the controller's own history"), (tr("quarter hours"),), tuple(notes))
