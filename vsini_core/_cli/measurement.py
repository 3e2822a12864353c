"""The flags that state how a catalog was measured."""

from typing import Any

from .._measurement.noise import NOISE_LAWS
from .options import number_or_name


def _level(text: str) -> float | str | bool:
    return False if text == "none" else number_or_name(text)


FLAGS: dict[str, dict[str, Any]] = {
    "rounding": {"help": "the step of the values, zones such as 0:1,30:5, auto (default) or none"},
    "floor": {"type": _level, "help": "values up to it are upper limits; auto (default) or none"},
    "ceiling": {
        "type": _level,
        "help": "values from it up are lower limits; auto (default) or none",
    },
    "noise": {"choices": ("auto", *NOISE_LAWS), "help": "the law of the errors; default: auto"},
    "error-scale": {
        "type": number_or_name,
        "metavar": "FACTOR",
        "help": "multiply every error by it; 'free' fits it, or one common error if none is quoted",
    },
    "broadening-scale": {
        "type": number_or_name,
        "metavar": "FACTOR",
        "help": "multiply every broadening by it; 'free' fits it",
    },
}


def add_flags(parser: Any) -> None:
    add = parser.add_argument_group("the measurement, for a likelihood").add_argument
    for flag, settings in FLAGS.items():
        add(f"--{flag}", **settings)
