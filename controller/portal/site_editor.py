"""Changing some keys of a site file, and leaving every other key and comment as it is."""

import hashlib
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.commissioning.site_file import site_text
from controller.output_files import written_whole
from controller.settings import Settings
from controller.settings.complaints import KEY_NAMES, SECRET
from controller.settings.loading import parse_settings, read_site_text
from controller.settings.site_text import repaired_toml
from drivers.errors import InputError
from drivers.language import tr

Changes = Mapping[str, Mapping[str, Any]]
"""New values by section and key. None removes the key."""


class SiteEditor:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()

    def values(self) -> dict[str, Any]:
        return self._read()[1]

    def revision(self) -> str:
        """It changes with the file, and tells nothing of what the file holds."""
        status = self.path.stat() if self.path.exists() else None
        stamp = status and (status.st_ino, status.st_size, status.st_mtime_ns)
        return hashlib.sha256(repr(stamp).encode()).hexdigest()[:16]

    def preview(self, changes: Changes) -> Settings:
        return parse_settings(self._changed(changes), self.path)

    def save(self, changes: Changes, revision: str | None = None) -> None:
        """All or nothing, and only a file that the controller would accept."""
        with self._lock:
            if revision not in (None, self.revision()):
                raise InputError(tr("The site file has changed since this page was opened. Load the page again."))
            text = self._changed(changes)
            parse_settings(text, self.path)
            if not os.access(self.path if self.path.exists() else self.path.absolute().parent, os.W_OK):
                raise InputError(tr("The controller may not write {path}. Edit that file by hand.", path=self.path))
            adds_secret = any(SECRET.search(key) and keys[key] for keys in changes.values() for key in keys)
            with written_whole(self.path) as file:
                self._keep_access(file.fileno(), adds_secret)
                file.write(text)

    def _keep_access(self, draft: int, adds_secret: bool) -> None:
        if self.path.exists():
            before = self.path.stat()
            os.fchmod(draft, before.st_mode & (0o660 if adds_secret else 0o666))
            with suppress(PermissionError):
                os.fchown(draft, before.st_uid, before.st_gid)
        elif adds_secret:
            os.fchmod(draft, 0o600)

    def _read(self) -> tuple[str, dict[str, Any]]:
        text = read_site_text(self.path) if self.path.exists() else ""
        return repaired_toml(self.path, text, KEY_NAMES)

    def _changed(self, changes: Changes) -> str:
        text, values = self._read()
        if not text.strip():
            return site_text({section: dict(keys) for section, keys in changes.items()})
        import tomlkit

        document = tomlkit.parse(text)
        for section, keys in changes.items():
            if not isinstance(values.get(section, {}), dict):
                parse_settings(text, self.path)  # which refuses it, and says where
            for key, value in keys.items():
                if value is not None:
                    table = document.setdefault(section, tomlkit.table())
                    table[key] = _inline(value)
                elif key in values.get(section, {}):
                    del document[section][key]  # type: ignore[union-attr]
            if values.get(section) and not document.get(section):
                document.pop(section, None)
        return tomlkit.dumps(document)


def _inline(value: Any) -> Any:
    import tomlkit

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(inner) for key, inner in value.items()})
        return table
    return [_inline(inner) for inner in value] if isinstance(value, list) else value
