"""The [mqtt] section of a site file."""

import codecs
import os
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from drivers.addresses import Host, host_and_port
from drivers.errors import InputError
from drivers.language import tr
from drivers.section import Section, SitePath

CREDENTIAL_NAME = "madeira-mqtt-password"
_LONGEST_PASSWORD_BYTES = 65535  # MQTT carries no more


class MqttSettings(Section):
    host: Host
    port: int | None = Field(None, ge=1, le=65535)
    username: str | None = None
    password: SecretStr | None = None
    password_file: SitePath | None = None
    tls: bool = False
    ca_file: SitePath | None = None
    id: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,48}$")
    read_only: bool = False

    @model_validator(mode="after")
    def _has_one_password(self) -> Self:
        if self.password and self.password_file:
            raise ValueError(tr("has both password and password_file. Keep one."))
        if (self.password or self.password_file) and not self.username:
            raise ValueError(tr("has a password but no username. Add the username."))
        return self

    @property
    def uses_tls(self) -> bool:
        return self.tls or self.ca_file is not None

    @property
    def tcp_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)

    @property
    def address(self) -> str:
        return host_and_port(self.host, self.tcp_port)

    def connection(self) -> object:
        """All that a connection is made from, to tell whether one that is open will still do."""
        certificates = None
        with suppress(OSError):  # connecting says what is wrong
            certificates = self.ca_file and self.ca_file.read_bytes()
        password = SecretStr(self.read_password() or "") if self.username else None
        return self.address, self.username, password, self.uses_tls, certificates

    def read_password(self) -> str | None:
        """From the site file, else from `password_file`, else from the installed service's credential."""
        if self.password:
            return self.password.get_secret_value()
        source = self.password_file or CREDENTIAL_NAME
        try:
            raw = self.password_file.read_bytes() if self.password_file else _credential()
            if raw is None:
                return None
            is_utf_16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            password = raw.decode("utf-16" if is_utf_16 else "utf-8-sig").strip("\r\n")
        except OSError as error:
            raise InputError(
                tr("{source}: cannot read the broker's password: {strerror}.", source=source, strerror=error.strerror)
            ) from None
        except UnicodeError:
            raise InputError(tr("{source}: save the broker's password as UTF-8 text.", source=source)) from None
        if not password or "\n" in password:
            raise InputError(
                tr("{source}: the file must hold the broker's password alone, on one line.", source=source)
            )
        return password


def _credential() -> bytes | None:
    """Only root can open the service's password file. systemd passes on a copy, and `sudo madeira` an open file."""
    if (descriptor := os.environ.get("BROKER_PASSWORD_FD", "")).isdecimal():
        return os.pread(int(descriptor), _LONGEST_PASSWORD_BYTES, 0) or None
    if folder := os.environ.get("CREDENTIALS_DIRECTORY"):
        with suppress(FileNotFoundError):
            return Path(folder, CREDENTIAL_NAME).read_bytes() or None
    return None
