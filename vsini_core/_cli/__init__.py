"""The ``vsini`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from .._util.errors import VsiniWarning
from . import (
    axes,
    compare,
    deconvolve,
    diagnose,
    inclinations,
    models,
    periods,
    progress,
    reproduce,
)
from .arguments import build_parser
from .terminal import complain

_COMMANDS = {
    "demo": deconvolve.demo,
    "deconvolve": deconvolve.deconvolve,
    "diagnose": diagnose.diagnose,
    "compare": compare.compare,
    "models": models.models,
    "inclinations": inclinations.inclinations,
    "axes": axes.axes,
    "periods": periods.periods,
    "reproduce": reproduce.reproduce,
}


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), progress.shown():
            warnings.simplefilter("always", VsiniWarning)
            warnings.showwarning = lambda message, *_, **__: complain("warning", message)
            _COMMANDS[args.command](args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        complain("error", error.strerror if error.filename else error, about=error.filename)
        return 1
    except (ValueError, TypeError, ImportError) as error:
        complain("error", error)
        return 1
    except Exception as error:  # A worker may be lost, for example, or memory may run out.
        complain("error", f"{type(error).__name__}: {error}")
        return 1
    return 0
