"""What the command writes to the terminal."""

import sys

from .._util.messages import Option, label_text, worded
from . import progress


def with_flags(message: object) -> str:
    """Return a message, error or warning with its options spelled as flags."""
    return worded(message, as_flag)


def as_flag(option: Option) -> str:
    name, value = option
    flag = "--" + name.replace("_", "-")
    if value is None or value is ... or value is True:
        return flag
    if isinstance(value, tuple):  # This is a range, with None for an open side.
        return f"{flag} " + ":".join("" if end is None else f"{end:g}" for end in value)
    return f"{flag} {value:g}" if isinstance(value, float) else f"{flag} {value}"


def say(*lines: str) -> None:
    text = "".join(f"{label_text(line)}\n" for line in lines)
    encoding = sys.stdout.encoding or "utf-8"
    with progress.erased():
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def complain(level: str, message: object, about: object = "") -> None:
    """Write one line. What it is `about`, such as a file, is the user's text and stays as it is."""
    line = " ".join(with_flags(message).split())
    with progress.erased():
        sys.stderr.write(
            label_text(f"vsini: {level}: {f'{about}: ' if about else ''}{line}") + "\n"
        )
