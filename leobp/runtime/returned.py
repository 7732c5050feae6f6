"""Reading what a user's own function returned.

Each function here raises `ValueError` with a text that goes on from that function's name, as in "gave None".
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from leobp.runtime.arrays import NONE, Ints


def described(given: object) -> str:
    """Name a value by its type, and a list or an array also by that of its first entry."""
    if given is None:
        return "None"
    entries_of = given.flat if isinstance(given, np.ndarray) else given
    first = next(iter(entries_of), None) if isinstance(entries_of, list | tuple | pd.Series | np.flatiter) else None
    entries = "" if first is None else f" with entries of type {type(first).__name__}"
    return f"a value of type {type(given).__name__}{entries}"


def whole_numbers(given: Any, shape: tuple[int | None, ...], wanted: str) -> Ints:
    """Return an array of this shape, in which None stands for any length. `wanted` says what is expected, in words."""
    try:
        values = np.asarray(list(given) if isinstance(given, Iterator) else given)
        numbers = values.astype(float) if values.dtype.kind in "iufO" and values.ndim else None
    except (TypeError, ValueError):
        numbers = None
    if numbers is None:
        raise ValueError(f"gave {described(given)}; it must give {wanted}")

    if not numbers.size and shape[0] is None:
        numbers = numbers.reshape(0, *(length or 0 for length in shape[1:]))
    fits = numbers.ndim == len(shape) and all(
        want in (None, has) for want, has in zip(shape, numbers.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"gave an array of shape {numbers.shape}; it must give {wanted}")

    is_whole = (np.abs(numbers) < 2**53) & (numbers == np.round(numbers))
    if not is_whole.all():
        raise ValueError(f"gave {numbers[~is_whole][0]:g}, which is no whole number; it must give {wanted}")
    return numbers.astype(np.int64)


def one_for_each_user(given: Any, users: int, wanted: str, names: Sequence[Any] | None = None) -> Ints:
    """Return a whole number for each user. A series goes by its index, and never by the order of its entries.

    That index has the users' numbers or their `names`. If it leaves users out, who then get NONE, it must be called
    "user": the rows that a filter kept of some other table could pass for users' numbers.
    """
    if isinstance(given, pd.Series):
        index = given.index
        is_whole = len(index) == users or index.name == "user"
        if index.is_unique and is_whole and index.isin(range(users)).all():
            given = given.reindex(range(users), fill_value=NONE)
        elif index.is_unique and names is not None and index.isin(names).all() and not index.isin(range(users)).any():
            given = given.reindex(list(names), fill_value=NONE)
        else:
            raise ValueError(
                "gave a series whose index does not name each user once. Index it by the users, as "
                f"set_index('user') does, or return an array; it must give {wanted}"
            )
    return whole_numbers(given, (users,), wanted)


def named_columns(given: Any, names: list[str], wanted: str) -> Ints:
    """Return rows of whole numbers with these columns. A frame goes by the names of its columns, if it has names."""
    if isinstance(given, pd.DataFrame) and list(given) != list(range(len(names))) and len(given):
        if not set(names) <= set(given):
            raise ValueError(f"gave a frame without the columns {', '.join(names)}; it must give {wanted}")
        given = given[names]
    return whole_numbers(given, (None, len(names)), wanted)
