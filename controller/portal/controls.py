"""What the owner can ask of a running controller: a request, a trial, control itself, and the way back to a dry run."""

import math
from typing import TYPE_CHECKING, Any

from controller.core.requests import Mode
from controller.daemon.devices import require_loads_opt_in
from controller.daemon.requests import granted
from controller.portal.entity_questions import actions_of, command_questions, mix_up_in
from controller.portal.forms import Form, Typed
from controller.portal.tasks import DEVICE_TASKS
from controller.portal.trying import PageTrial
from controller.settings import Settings
from controller.settings.interview import WEAK_FAILSAFE, Answers
from drivers.errors import InputError
from drivers.homeassistant.inverter import CAVEAT as ENTITY_CAVEAT
from drivers.language import tr

if TYPE_CHECKING:
    from controller.daemon.daemon import Daemon
    from controller.portal.portal import Portal

_REPLAY_EVERY_S = 3600  # a replay takes a Raspberry Pi some seconds, and an hour changes little of four weeks


def running(portal: "Portal") -> "Daemon":
    if portal.daemon is None:
        raise InputError(tr("The controller is not running yet. Finish the set-up first."))
    return portal.daemon


def switched_loads(portal: "Portal") -> list[str]:
    return [load.name for load in running(portal).runtime.settings.loads if load.switch]


def ask(portal: "Portal", wish: dict[str, Any]) -> dict[str, Any]:
    """The same wishes as over the control socket."""
    daemon = running(portal)
    if not _is_well_formed(wish):
        raise InputError(tr("A value is missing, or is not a number."))
    daemon.request(lambda requests, now_s: granted(wish, requests, now_s, daemon.runtime.settings))
    return {}


def _is_well_formed(wish: dict[str, Any]) -> bool:
    def is_number(value: object) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and -math.inf < value < 1e9

    numbers = [wish[key] for key in ("for_s", "soc_percent") if key in wish]
    if wish.get("kw") is not None:
        numbers.append(wish["kw"])
    texts = [wish.get(key, "") for key in ("at", "load")]
    are_texts = all(isinstance(text, str) for text in texts)
    return are_texts and all(map(is_number, numbers)) and wish.get("mode", Mode.AUTO) in list(Mode)


def would_have_saved(portal: "Portal") -> dict[str, Any]:
    daemon, tasks = running(portal), portal.tasks
    runtime, status, state = daemon.runtime, daemon.status(), tasks.state("savings")
    is_recent = tasks.age_s("savings") < min(_REPLAY_EVERY_S, tasks.age_s("history")) and "error" not in state
    if is_recent and tasks.arguments("savings")["settings"] == runtime.settings:
        return state
    return tasks.start(
        "savings",
        "savings:would_have_saved",
        settings=runtime.settings,
        battery=status.battery_model.battery if status.battery_model else runtime.site.limits.battery,
        backup_soc_percent=status.backup_soc_percent,
        now_s=status.now_s,
    )


def terms(portal: "Portal", typed: Typed) -> dict[str, Any]:
    """What stands in the way of control, what the owner must accept, and what they must still say."""
    daemon = running(portal)
    traits, commands = daemon.runtime.devices.inverter.traits, _commands(portal, typed)
    obstacle = caveat = None
    if daemon.is_always_dry:
        obstacle = tr("The controller was started with --dry-run. Start it without that to take control.")
    elif commands:
        caveat = tr(ENTITY_CAVEAT)
    elif not traits.controllable:
        obstacle = f"{tr('This inverter can only be read.')} {tr(traits.caveat)}"
    elif traits.needs_opt_in:
        caveat = tr(traits.caveat)
    warning = tr("If the controller dies, this inverter may not return to self-consumption.")
    return {
        "obstacle": obstacle,
        "risk": None if caveat is None else f"{warning} {caveat}",
        "rows": commands.rows() if commands and not obstacle else [],
    }


def try_commands(portal: "Portal", typed: Typed) -> dict[str, Any]:
    """It saves what taking control would, and stays in the dry run."""
    daemon = running(portal)
    with portal.without_trial():
        needed = _needed_to_command(portal, typed)
        if not daemon.runtime.is_dry_run:
            raise InputError(tr("The controller would fight the trial. Go back to a dry run first."))
        # The file may not ask for a dry run yet: an inverter with no actions is only read, whatever it says.
        saved = _save(portal, dry_run=True, inverter=needed)
        portal.tasks.stop(*DEVICE_TASKS)
        portal.trial = PageTrial(daemon, saved.inverter, portal.pause)
    return trial_state(portal)


def trial_state(portal: "Portal") -> dict[str, Any]:
    """The result is kept for a page that is loaded again, but says nothing of another inverter or other actions."""
    trial = portal.trial
    if trial and ("result" not in trial.state or trial.inverter == running(portal).runtime.settings.inverter):
        return trial.state
    return {"is_running": False}


def stop_trying(portal: "Portal") -> dict[str, Any]:
    if portal.trial:
        portal.trial.stop()
    return {}


def take(portal: "Portal", typed: Typed) -> dict[str, Any]:
    runtime = running(portal).runtime
    with portal.without_trial():
        needed = _needed_to_command(portal, typed)
        require_loads_opt_in(runtime.settings, runtime.devices.switches)  # or the file would stop the next start
        _save(portal, dry_run=False, inverter=needed)
    return {}


def _needed_to_command(portal: "Portal", typed: Typed) -> dict[str, Any]:
    """The keys to set under [inverter]. Raises InputError until the owner has answered, and accepted any risk."""
    # The terms are those of the inverter in force, and the answers go into the file.
    if _which_inverter(portal.editor.preview({})) != _which_inverter(running(portal).runtime.settings):
        raise InputError(tr("The site file has changed since this page was opened. Load the page again."))
    asked = terms(portal, typed)
    inverter: dict[str, Any] = {}
    if asked["obstacle"]:
        raise InputError(asked["obstacle"])
    if commands := _commands(portal, typed):
        inverter |= _actions(commands.whole())
    if asked["risk"]:
        if not Form.filled([WEAK_FAILSAFE], typed).whole()[WEAK_FAILSAFE.key]:
            raise InputError(tr("This inverter is commanded only if you accept that risk."))
        inverter[WEAK_FAILSAFE.key] = True
    return inverter


def _which_inverter(settings: Settings) -> dict[str, Any] | None:
    """[inverter], without the keys that this page sets."""
    return settings.inverter.model_dump(exclude={"actions", WEAK_FAILSAFE.key}) if settings.inverter else None


def _commands(portal: "Portal", typed: Typed) -> Form | None:
    """For an inverter in Home Assistant. Actions that it has already stay, unless the owner chooses others."""
    settings = running(portal).runtime.settings
    if not (settings.inverter and settings.inverter.entities):
        return None
    entities = portal.tasks.recent_result("entities", "entities:listing", connection=settings.homeassistant)
    return Form.filled(command_questions(entities, typed, has_actions=bool(settings.inverter.actions)), typed)


def _actions(answers: Answers) -> dict[str, Any]:
    if answers["way"] == "as-before":
        return {}
    if mix_up := mix_up_in(answers):
        raise InputError(mix_up)
    return {"actions": actions_of(answers)}


def leave(portal: "Portal") -> dict[str, Any]:
    running(portal)
    _save(portal, dry_run=True, inverter={})
    return {}


def _save(portal: "Portal", dry_run: bool, inverter: dict[str, Any]) -> Settings:
    """Return what the site file then says. A file that says so already is not written, and so may be read-only."""
    changes = {"site": {"dry_run": dry_run}, "inverter": inverter}
    settings = portal.editor.preview(changes)
    if settings.site.dry_run != dry_run:
        raise InputError(tr("MADEIRA_SITE__DRY_RUN in the environment overrules this page. Remove it."))
    if settings != portal.editor.preview({}):
        portal.editor.save(changes)
    return settings
