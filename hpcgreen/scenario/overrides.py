"""The option `--set key=value`."""

import tomllib
from typing import Any

from hpcgreen.errors import InputError


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Each value is read as TOML, or else taken as a string. Of two for one key, the later holds."""
    overrides: dict[str, Any] = {}
    for text in settings or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"--set {text}: write KEY=VALUE, as in --set qos.epsilon=0.05")
        overrides.pop(key, None)
        try:
            (overrides[key],) = tomllib.loads(f"value = {value}").values()
        except (ValueError, RecursionError) as error:
            if value.startswith(("{", "[")):
                reason = str(error).partition(" (at")[0]
                raise InputError(
                    f"--set {text}: not valid TOML ({reason}). Put the whole setting in single quotes, "
                    "so that the shell keeps the double quotes in it"
                ) from None
            overrides[key] = value
    return overrides
