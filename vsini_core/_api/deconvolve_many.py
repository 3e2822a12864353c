"""Deconvolves many samples in one call."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, Unpack, overload

import numpy as np

from .._results.failure import Failure
from .._results.result import Result
from .._sample.columns import OPTIONAL_COLUMNS, StarColumns, split_columns
from .._sample.sample import Sample
from .._util import checks
from .._util.arrays import without_unit
from .._util.errors import InputTypeError, InputValueError, VsiniError, VsiniWarning
from .._util.messages import Message, message_of
from .._util.parallel import map_chunks, split_by_cost
from .keywords import BatchKeywords
from .plan import Plan

_Label = TypeVar("_Label", bound=Hashable)
_Given = TypeVar("_Given")
_Made = TypeVar("_Made")


@overload
def deconvolve_many(  # type: ignore[overload-overlap]
    samples: Mapping[_Label, Any],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[BatchKeywords],
) -> dict[_Label, Result | Failure]: ...
@overload
def deconvolve_many(
    samples: Iterable[Any],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[BatchKeywords],
) -> list[Result | Failure]: ...
def deconvolve_many(
    samples: Any,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[BatchKeywords],
) -> Any:
    """Deconvolve many samples with one set of options.

    Each result is the one that `deconvolve` gives for that sample with the same integer `rng`.

    Parameters
    ----------
    samples : sequence or mapping
        Each sample is an array of v sin i, a `Catalog`, or a mapping or table with "vsini" and any
        of "errors", "upper_limits", "lower_limits", "weights", "broadening",
        "broadening_errors" and "relative_to".
    workers : int
        The number of threads, if there is no executor; -1 uses every core.
    executor : concurrent.futures.Executor, optional
        An executor that fits the samples in chunks, in place of threads. It is not shut down.
    progress : callable, optional
        Called with the number of samples just finished, such as a progress bar's ``update``.
    **options
        As in `deconvolve`. Each column that is listed under `samples` is either one scalar for all
        samples, or a sequence or mapping like `samples`, with an entry for each sample. If
        `samples` is a mapping, a pandas Series is matched to it by its labels.

    Returns
    -------
    list or dict
        A `Result` or a `Failure` for each sample, in a dict if `samples` is a mapping.

    Warns
    -----
    VsiniWarning
        Once if samples failed, and once for each kind of warning that results carry.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> samples = {"old": rng.rayleigh(10, 500), "young": rng.rayleigh(50, 500)}  # simulated
    >>> results = vc.deconvolve_many(samples, method="likelihood", rng=0)
    >>> {name: round(result.mean()) for name, result in results.items()}
    {'old': 17, 'young': 78}
    """
    threads = checks.worker_count(workers)
    columns, fit_options = split_columns(options)
    plan = Plan("deconvolve_many", **fit_options)
    if isinstance(samples, str) or not isinstance(samples, Iterable):
        raise InputTypeError(
            f"samples must be a sequence or a mapping, not {type(samples).__name__}"
        )
    keyed = callable(getattr(samples, "keys", None))
    labelled = dict(samples) if keyed else dict(enumerate(without_unit(samples, "samples")))
    if labelled and all(np.isscalar(sample) for sample in labelled.values()):
        raise InputTypeError("samples holds numbers, not samples; use deconvolve for one sample")
    entries = {name: _for_each(given, name, labelled, keyed) for name, given in columns.items()}
    checked = [
        attempt(partial(columns_of, sample), {name: own[label] for name, own in entries.items()})
        for label, sample in labelled.items()
    ]
    costs = [plan.seconds(item.size) if isinstance(item, StarColumns) else 0 for item in checked]
    chunks = [checked[part] for part in split_by_cost(costs, remote=executor is not None)]
    fitted = map_chunks(partial(_fit_all, plan), chunks, threads, executor, progress)
    outcomes = dict(zip(labelled, fitted, strict=True))
    warn_of_trouble({key: trouble_of(outcomes[key]) for key in outcomes}, len(fitted), "samples")
    return outcomes if keyed else fitted


def _for_each(given: Any, name: str, samples: dict[Any, Any], keyed: bool) -> dict[Any, Any]:
    """Return each sample's entry of the option `name`. `keyed` says that `samples` has labels."""
    labels = _labels_of(given) if keyed else None
    if keyed and hasattr(type(given), "columns"):  # A table has a column for each sample.
        given = dict(given)
    if name in ("errors", "broadening", "broadening_errors"):
        given = without_unit(given, name)
    if labels is not None:
        if len(set(labels)) < len(labels):
            raise InputValueError(f"{name} has several entries under one label")
        given = dict(zip(labels, given, strict=True))
    if isinstance(given, Mapping):
        if unknown := [label for label in given if label not in samples]:
            raise InputValueError(f"{name} has an entry for {unknown[0]!r}, which is no sample")
        return {label: given.get(label) for label in samples}
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        return dict.fromkeys(samples, given)
    if len(given) != len(samples):
        raise InputValueError(f"{name} has {len(given)} entries for {len(samples)} samples")
    return dict(zip(samples, given, strict=True))


def _labels_of(given: Any) -> list[Any] | None:
    """Return the labels of a pandas Series or of an xarray's first axis, or else None."""
    if hasattr(given, "iloc") and getattr(given, "ndim", 0) == 1:
        return list(given.index)
    if getattr(given, "dims", ()) and given.dims[0] in given.indexes:
        return list(given.indexes[given.dims[0]])
    return None


def columns_of(sample: Any, columns: dict[str, Any]) -> StarColumns:
    """Return the columns of a sample in any accepted form, joined with those given as options."""
    if isinstance(sample, Mapping):
        if "vsini" not in sample or not set(sample) <= {"vsini", *OPTIONAL_COLUMNS}:
            raise InputValueError(
                f"a sample needs the key 'vsini' and may have {', '.join(OPTIONAL_COLUMNS)}; "
                f"this one has {list(sample)}"
            )
        own = dict(sample)
    elif "vsini" in getattr(sample, "colnames", ()):  # The sample is an astropy table.
        own = {
            name: sample[name] for name in ("vsini", *OPTIONAL_COLUMNS) if name in sample.colnames
        }
    elif hasattr(sample, "vsini"):
        own = {name: getattr(sample, name, None) for name in ("vsini", *OPTIONAL_COLUMNS)}
    else:
        own = {"vsini": sample}
    for name, given in columns.items():
        if given is not None:
            if own.get(name) is not None:
                raise InputValueError(f"{name} is given twice: in the sample and as an option")
            own[name] = given
    return StarColumns(**own)


def _fit_all(plan: Plan, chunk: list[StarColumns | Failure]) -> list[Result | Failure]:
    items = [item if isinstance(item, Failure) else attempt(plan.sample, item) for item in chunk]
    fitted = iter(_fit_samples(plan, [item for item in items if isinstance(item, Sample)]))
    return [item if isinstance(item, Failure) else next(fitted) for item in items]


def _fit_samples(plan: Plan, samples: list[Sample]) -> list[Result | Failure]:
    method, settings, options = plan.method, plan.settings, plan.options
    if method.estimate_all is not None and len(samples) > 1:
        # If the batch fails, the samples are fitted one by one to find out which one is at fault.
        with suppress(VsiniError):
            estimates = method.estimate_all(settings, samples, options)
            return list(map(plan.result, samples, estimates))

    return [attempt(plan.fit_sample, sample) for sample in samples]


def attempt(step: Callable[[_Given], _Made], given: _Given) -> _Made | Failure:
    """Return ``step(given)``, or a `Failure` if that raises a `VsiniError`."""
    try:
        return step(given)
    except VsiniError as error:
        return Failure(message_of(error))


def trouble_of(outcome: Result | Failure) -> list[tuple[str, str]]:
    """Return a verb for the summary and the message, for the failure or for each warning."""
    if isinstance(outcome, Failure):
        return [("could not be fitted", outcome.reason)]
    return [("warn", message) for message in outcome.warnings]


def warn_of_trouble(troubles: Mapping[Any, list[tuple[str, str]]], total: int, noun: str) -> None:
    """Warn once for all failures and once for each kind of warning, quoting the first case."""
    kinds: dict[tuple[str, str], list[tuple[Any, str]]] = {}
    for label, trouble in troubles.items():
        for event, message in trouble:
            kind = getattr(message, "kind", message) if event == "warn" else ""
            kinds.setdefault((event, kind), []).append((label, message))
    for (event, _), cases in kinds.items():
        label, message = cases[0]
        label = label.item() if isinstance(label, np.generic) else label
        counted = f"{len(cases)} of {total} {noun} {event}; the first is {label!r}"
        summary = Message("{counted}: {message}", counted=counted, message=message)
        warnings.warn(summary, VsiniWarning, stacklevel=3)
