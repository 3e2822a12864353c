"""Warnings and errors as records, so that nothing has to parse their text.

A message is a template and its values. Where it names an option, Python and the command spell that
differently, so the template leaves the spelling open:

    ===========================  =======================  =====================
    In a template                In Python                In the command
    ===========================  =======================  =====================
    {option.v_max}               v_max                    --v-max
    {option.floor:=}             floor=                   --floor
    {option.method:likelihood}   method="likelihood"      --method likelihood
    Option("floor", 40.0)        floor=40                 --floor 40
    ===========================  =======================  =====================

An `Option` is passed as one of the template's values. So is a `Message` that is part of another.
"""

from collections.abc import Callable
from string import Formatter
from typing import Any, NamedTuple, Self, TypeAlias


class Option(NamedTuple):
    """An option that a message names. A `value` of ``...`` stands for one still to be chosen."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return as_keyword(self)


Spelling: TypeAlias = Callable[[Option], str]


def as_keyword(option: Option) -> str:
    name, value = option
    if value is None:
        return name
    if value is ...:
        return f"{name}="
    return f"{name}={_as_literal(value)}"


def _as_literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_as_literal, value))})"
    if isinstance(value, float):
        return f"{value:g}"
    return f'"{value}"' if isinstance(value, str) else str(value)


class Message(str):
    """A string that is worded for Python, and that keeps its template and values for rewording.

    Messages of one `kind` differ only in their `values`.
    """

    kind: str  # This is the template, in the syntax of `str.format`.
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        message = super().__new__(cls, _Wording(as_keyword).vformat(template, (), values))
        message.kind, message.values = template, values
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:  # pickle and copy call this.
        return (self.kind,), self.values


def worded(message: object, spelling: Spelling) -> str:
    """Return the text of a message, error or warning, with its options spelled by `spelling`."""
    if isinstance(message, BaseException):
        message = message_of(message)
    if isinstance(message, Message):
        return _Wording(spelling).vformat(message.kind, (), message.values)
    return str(message)


def message_of(error: BaseException) -> str:
    """Return an error's text, as a `Message` if the error was raised with one."""
    carried = error.args[0] if len(error.args) == 1 else None
    return carried if isinstance(carried, Message) else str(error)


def joined(separator: str, parts: list[str]) -> Message:
    """Join messages as `str.join` would, but keep their options open to respelling."""
    values = {f"part{place}": part for place, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in values), **values)


def pvalue_words(pvalue: float) -> str:
    """Format a p-value. Below 1e-12 only that bound is given, since tails are approximate."""
    return f"p = {pvalue:.2g}" if pvalue > 1e-12 else "p < 1e-12"


def label_text(label: Any) -> str:
    """Return a label as one line of text, with any unprintable characters escaped."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


class _Wording(Formatter):
    def __init__(self, spelling: Spelling) -> None:
        self._spelling = spelling

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> tuple[Any, Any]:
        prefix, _, name = field_name.partition(".")
        if prefix == "option":
            return Option(name), prefix
        return super().get_field(field_name, args, kwargs)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Option):
            if format_spec:
                value = Option(value.name, ... if format_spec == "=" else format_spec)
            return self._spelling(value)
        if isinstance(value, Message):
            return worded(value, self._spelling)
        return format(value, format_spec)
