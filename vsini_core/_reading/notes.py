"""This module builds the reader's notes, warnings and errors."""

from collections.abc import Iterable
from typing import Any

from .._util.errors import InputValueError
from .._util.messages import Message


class Caution(Message):
    """A caution is a note that is also issued as a warning."""


def refusal(cause: str, advice: str, /, **values: Any) -> InputValueError:
    """Return an error that states a cause and then gives advice.

    The cause is plain text, so it may quote the user's input. The advice is a template, which is
    filled from `values`.
    """
    return InputValueError(Message("{cause}: " + advice, cause=cause, **values))


def advised(fact: str, advice: str, /, **values: Any) -> Message:
    """Return a note that states a fact in plain text and then gives advice from a template."""
    return Message("{fact}; " + advice + ".", fact=fact, **values)


def abridged(items: Iterable[str], most: int) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    listed = list(items)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
