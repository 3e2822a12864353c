"""Converts the flag --family to a family, which may come from a file of speeds or of a density."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._likelihood.formulae.given import simulated_family, tabulated_family
from .._reading import Catalog, read_catalog
from .._reading.reader import read_file
from .._util.errors import InputValueError
from .._util.messages import Message, message_of
from .._util.types import Floats
from .terminal import complain

_PREFIX = "table:"
# These patterns match the headings of columns, some with a unit after them. They are needed because
# the reader by itself would look for a column of v sin i.
_SPEED = re.compile(
    r"(v|v_?(e|eq|rot|true|surf)|speed|velocity)(_?kms)?\s*([(\[].*)?", re.IGNORECASE
)
_WEIGHT = re.compile(r"w|weights?", re.IGNORECASE)
_DENSITY = re.compile(r"(pdf|dens(ity)?|[fp]\(v\))([\W_].*)?", re.IGNORECASE)
_SHARE = re.compile(r"(pmf|cdf|prob(ability)?|frac(tion)?|freq(uency)?|counts?)([\W_].*)?", re.I)
_NO_HEADINGS = ["column 1", "column 2"]


def family(text: str) -> Any:
    """Return a family's name unchanged, or read the table of table:FILE[,SPEEDS[,WEIGHTS]]."""
    if not text.startswith(_PREFIX):
        return text
    path, columns = _path_and_columns(text)
    try:
        speeds, weights = (*columns, None)[:2] if columns else _find_columns(path)
        table = read_catalog(path, speeds, weight_column=weights, error_column=False)
        if table.upper_limits is not None and table.upper_limits.any():
            raise InputValueError("simulated true speeds cannot be limits")
        model = _model_in(table, text)
    except InputValueError as error:
        raise InputValueError(
            Message("{text}: {cause}", text=text, cause=message_of(error))
        ) from None
    # The reader's notes are dropped, since they recommend flags that apply only to the catalog.
    read = [line for line in table.describe().split("\n") if not line.startswith("Note")]
    complain("note", Message("{read}", read="; ".join(read)), about=text)
    if "sin" in str(table.columns["vsini"]).casefold():
        complain("warning", "the column is named like v sin i, but was taken as true speed", text)
    return model


def _model_in(table: Catalog, name: str) -> Any:
    """Take the rows as a curve if they have a density, or weights on a grid; otherwise as stars."""
    if table.weights is not None:
        is_density = _DENSITY.fullmatch(str(table.columns["weights"])) is not None
        if is_density or _is_grid(table.vsini):
            return tabulated_family(name, table.vsini, table.weights, is_density)
    return simulated_family(name, table.vsini, table.weights)


def files_of(texts: Sequence[str | None]) -> list[str]:
    return [_path_and_columns(text)[0] for text in texts if text and text.startswith(_PREFIX)]


def _path_and_columns(text: str) -> tuple[str, list[str]]:
    rest = text.removeprefix(_PREFIX)
    path, *columns = [rest] if os.path.exists(rest) else rest.rsplit(",", 2)
    if not path:
        raise InputValueError(
            Message("{option.family} takes table:FILE, but no file name was given")
        )
    return path, columns


def _find_columns(path: str) -> tuple[str | int, str | int | None]:
    fields = read_file(path, lambda tables, _: [table.fields for table in tables])
    names = [field.name for field in next(filter(None, fields), [])]
    if names == _NO_HEADINGS:
        return 1, 2
    weights = [name for name in names if _WEIGHT.fullmatch(name)]
    others = [name for name in names if name not in weights]
    speeds = others if len(others) == 1 else [name for name in others if _SPEED.fullmatch(name)]
    if len(speeds) != 1 or len(weights) > 1:
        raise InputValueError(
            "name the columns, as table:FILE,SPEEDS or table:FILE,SPEEDS,WEIGHTS; the table has "
            + ", ".join(map(repr, names[:30]))
        )
    if unused := [name for name in others if name != speeds[0] and not weights]:
        _refuse_ignored_curve(read_catalog(path, speeds[0], error_column=False).vsini, unused)
    return speeds[0], weights[0] if weights else None


def _refuse_ignored_curve(speeds: Floats, unused: list[str]) -> None:
    """Refuse to count each row as one star, where the other columns seem to hold a curve."""
    if _is_grid(speeds) or any(_DENSITY.fullmatch(x) or _SHARE.fullmatch(x) for x in unused):
        raise InputValueError(
            "the table looks like a curve, but each row would count as one star, and "
            f"{', '.join(map(repr, unused[:30]))} would be ignored. Name the column of the "
            "density or of the weights, as table:FILE,SPEEDS,WEIGHTS. If the rows are stars, give "
            "table:FILE,SPEEDS"
        )


def _is_grid(speeds: Floats) -> bool:
    """Return whether the speeds, or their logarithms, are evenly spaced."""
    for steps in (np.diff(speeds), np.diff(np.log(speeds[speeds > 0]))):
        # A tenth of a step allows for speeds that were written with few digits.
        if len(steps) > 2 and np.ptp(steps) < 0.1 * abs(steps.mean()):
            return True
    return False
