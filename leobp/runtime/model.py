"""The base of every validated block of settings, and the kinds of value that they share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from leobp.runtime.times import as_utc, parse_instant


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false.")
    return value


def _instant(value: Any) -> datetime:
    try:
        moment = as_utc(value) if isinstance(value, datetime) else parse_instant(str(value))
    except ValueError:
        raise ValueError("Give a time such as 2025-12-11T06:30:00Z.") from None
    if not 1957 <= moment.year <= 2200:
        raise ValueError("Give a time between the years 1957 and 2200.")
    return moment


def _files(value: Any) -> Path | tuple[Path, ...]:
    listed = isinstance(value, list | tuple)
    items = value if listed else [value]
    if not value or not all(isinstance(item, str | Path) for item in items):
        raise ValueError("Give the path of a file, or a list of them.")
    if listed and len(set(map(Path, value))) < len(value):
        raise ValueError("This list names a file twice; name each once.")
    return tuple(map(Path, value)) if listed else Path(value)


def _file_names(files: Path | tuple[Path, ...]) -> str | list[str]:
    return list(map(str, files)) if isinstance(files, tuple) else str(files)


def paths(files: Path | tuple[Path, ...] | None) -> tuple[Path, ...]:
    """Return the files that a `file` key names."""
    if files is None:
        return ()
    return files if isinstance(files, tuple) else (files,)


def listing(files: Path | tuple[Path, ...] | None) -> str:
    return " + ".join(map(str, paths(files)))


Files = Annotated[Path | tuple[Path, ...], BeforeValidator(_files), PlainSerializer(_file_names, when_used="json")]
Instant = Annotated[datetime, BeforeValidator(_instant)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Rule = Literal["pairwise", "cone"]


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )
