"""From a failed validation to one message that names the place and says what to mend."""

from collections.abc import Mapping

from pydantic import ValidationError

from leobp.runtime.errors import InputError, SettingError
from leobp.scenario.document import Origin
from leobp.scenario.hints import hint_for
from leobp.scenario.keys import names_in

_UNION_TAGS = ("<one>", "<many>")


def message_of(error: ValidationError, origin: Origin) -> str:
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in fault["loc"] if part not in _UNION_TAGS)
    given = fault["input"]

    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        key = ".".join(filter(None, [key, cause.key]))

    if isinstance(cause, InputError):
        text = str(cause)
    elif fault["type"] == "extra_forbidden":
        text = f"unknown key {key!r}. {hint_for(key)}"
    elif fault["type"] == "missing":
        text = f"the key {key!r} is missing; add it."
    elif fault["type"] in ("model_type", "model_attributes_type"):
        text = f"{key} is {str(given)[:60]!r}, but it takes keys of its own: {', '.join(names_in(key))}."
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It must").rstrip(".")
        text = f"{key}: {reason}." if isinstance(given, Mapping) else f"{key} is {repr(given)[:60]}: {reason}."
    return f"{origin.place(key)}: {text}"
