"""The set-up page's steps: ask, look at the inverter, check, and save. The page holds the answers between them."""

import time
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from controller.portal import entity_questions
from controller.portal.forms import Form, Typed
from controller.portal.setup_questions import GROUPS, SetUpQuestions, sections_of
from controller.portal.site_answers import typed_from
from controller.portal.site_editor import Changes
from controller.settings.interview import Answers
from controller.settings.loading import load_settings
from drivers.errors import InputError
from drivers.settings import InverterSettings

if TYPE_CHECKING:
    from controller.portal.portal import Portal


class SetUp:
    def __init__(self, portal: "Portal") -> None:
        self._portal, self._editor, self._tasks = portal, portal.editor, portal.tasks
        self._values = portal.editor.values()
        self._asking = SetUpQuestions(self._values, self._tasks.state("look").get("result", {}).get("entities"))

    def opening(self) -> dict[str, Any]:
        fault, typed = self._portal.start_failure, typed_from(self._values)
        if self._values:
            try:
                load_settings(self._editor.path)
            except InputError as error:
                fault = str(error)
        if self._asking.known_connection:
            typed.setdefault("kind", entity_questions.KIND)
        return {
            "typed": typed,
            "revision": self._editor.revision(),
            "fault": fault,
            "has_failed": bool(self._portal.start_failure),
            "looks_at_once": entity_questions.is_chosen(typed),
            "fills_in": not self._values.get("inverter"),  # a blank in a finished file is its owner's choice
        }

    def form(self, typed: Typed) -> dict[str, Any]:
        form, groups = self._filled(typed), defaultdict(list)
        for row in form.rows():
            group = next((group for group, keys in GROUPS.items() if row["key"].startswith(keys)), "bill")
            if group != "sensors" or self._asking.entities:
                groups[group].append(row)
        is_new, is_entities = self._is_new_inverter(form.answers), entity_questions.is_chosen(form.answers)
        has_address = len(groups.get("inverter", ())) > 1
        can_look = (is_entities and not self._asking.entities) or (is_new and has_address)
        return {"groups": groups, "is_new_inverter": is_new, "can_look": can_look}

    def look(self, typed: Typed) -> dict[str, Any]:
        answers = self._filled(typed).whole(GROUPS["inverter"])
        if entity_questions.is_chosen(answers):
            connection = self._asking.connection(answers)
            return self._tasks.start("look", "discovery:discover", connection=connection, now_s=time.time())
        inverter = {key: value for key, value in sections_of(answers)["inverter"].items() if value is not None}
        with self._portal.without_trial():
            return self._tasks.start("look", "inverter:probe", inverter=InverterSettings(**inverter))

    def check(self, typed: Typed) -> dict[str, Any]:
        settings = self._editor.preview(self._changes(typed))
        with self._portal.without_trial():
            return self._tasks.start("check", "inverter:check", settings=settings)

    def take_in_history(self, typed: Typed) -> dict[str, Any]:
        settings = self._editor.preview(self._changes(typed))
        if settings.homeassistant is None:
            return {"is_running": False, "result": {"days": 0}}
        return self._tasks.start("history", "recorder:take_in", settings=settings, now_s=time.time())

    def save(self, typed: Typed, revision: str) -> dict[str, Any]:
        self._editor.save(self._changes(typed), revision)
        self._portal.first_web, self._portal.start_failure = {}, None
        return {}

    def _filled(self, typed: Typed) -> Form:
        return Form.filled(self._asking.questions(typed), typed)

    def _earlier(self) -> Changes:
        """The file, as far as the questions describe it."""
        return sections_of(self._filled(typed_from(self._values)).answers) if self._values else {}

    def _is_new_inverter(self, answers: Answers) -> bool:
        now, before = sections_of(answers), self._earlier()
        return any(now[section] != before.get(section) for section in ("inverter", "homeassistant"))

    def _changes(self, typed: Typed) -> Changes:
        """Only what differs from the file, so that the file keeps the rest as its owner wrote it."""
        answers, earlier = self._filled(typed).whole(), self._earlier()
        changes: dict[str, dict[str, Any]] = {}
        for section, values in sections_of(answers).items():
            before = earlier.get(section, {}) if section in self._values else {}
            changed = (key for key in {**values, **before} if values.get(key) != before.get(key))
            changes[section] = {key: values.get(key) for key in changed}
        if not entity_questions.is_chosen(answers):  # loads and prices may still need it
            changes["homeassistant"] = {}
        is_new_inverter = self._is_new_inverter(answers)
        if is_new_inverter or self._portal.daemon is None:  # as the page has promised
            changes["site"]["dry_run"] = True
        if is_new_inverter:  # what was accepted of one inverter says nothing of another
            changes["inverter"]["accept_weak_failsafe"] = None
        if "kind" in changes["inverter"]:
            changes["inverter"] |= {"actions": None, "revert_after_s": None}
        if sensors := changes["inverter"].get("entities"):
            own = self._values.get("inverter", {}).get("entities", {})
            changes["inverter"]["entities"] = sensors | {key: own[key] for key in ("grid_up",) if key in own}
        if "host" in changes["mqtt"] and not answers.get("mqtt_password"):  # no password goes to another broker
            changes["mqtt"] |= {"password": None, "password_file": None}
        return changes | {"web": self._portal.first_web}
