"""Warnings, and the small pieces that error messages share."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from inspect import currentframe
from numbers import Integral
from pathlib import Path
from traceback import walk_stack
from types import FrameType

_PACKAGE = Path(__file__).parent
MAX_DRAWS = 1_000_000


class PeerkitWarning(UserWarning):
    """A result was computed, but there is a reason to distrust it."""


def callers_frame() -> tuple[FrameType, int]:
    """Find the user's code that called the package, and how many calls up it is."""
    for depth, (frame, _) in enumerate(walk_stack(currentframe())):  # noqa: B007
        if not Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
            break
    return frame, depth


def warn(message: str) -> None:
    """Issue a `PeerkitWarning` that points at the user's line, not at ours."""
    warnings.warn(message, PeerkitWarning, stacklevel=callers_frame()[1])


def some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items, and count the rest."""
    shown = [f"'{item}'" if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: int, one: str, many: str = "") -> str:
    """Write a count with its noun in the right number."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def no_such_column(name: object, columns: Iterable[object], table: str) -> ValueError:
    """Build the error for an unknown column, with the nearest name as a hint."""
    known = {str(column).lower(): str(column) for column in columns}
    near = get_close_matches(str(name).lower(), known, n=1)
    if near:
        hint = f"Did you mean '{known[near[0]]}'?"
    else:
        hint = f"Its columns are {some(known.values(), 12)}."
    return ValueError(f"The {table} table has no column '{name}'. {hint}")


def require_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not among an argument's choices."""
    allowed = list(choices)
    if not isinstance(value, str | None) or value not in allowed:
        raise ValueError(f"{argument} must be one of {some(allowed, 12)}, not {value!r}.")


def require_draws(draws: object, least: int = 20) -> None:
    """Refuse a number of draws that is too small to be of use, or so large that it is a slip."""
    if not isinstance(draws, Integral) or not least <= int(draws) <= MAX_DRAWS:
        raise ValueError(
            f"draws must be a whole number of at least {least:,} and at most {MAX_DRAWS:,}, not "
            f"{draws!r}."
        )


def require_at_most(count: int, most: int, what: str, advice: str = "Simplify it.") -> None:
    """Refuse a request that is so large that it must be a slip."""
    if count > most:
        raise ValueError(f"Too many {what} ({count:,} or more): the limit is {most:,}. {advice}")


def quoted(text: str) -> str:
    """Quote a user's text, or its beginning if it is long."""
    return repr(text if len(text) <= 300 else text[:300] + "...")
