"""The types of ``**options`` exist, and agree with `deconvolve` and with what a call accepts."""

import inspect
import typing

import numpy as np
import pytest
from scipy import stats

import vsini_core as vc

DECONVOLVE = typing.get_type_hints(vc.deconvolve)
del DECONVOLVE["vsini"], DECONVOLVE["return"]
COLUMNS = {
    "errors",
    "upper_limits",
    "lower_limits",
    "weights",
    "broadening",
    "broadening_errors",
    "relative_to",
}
# These are the keywords of `deconvolve` that each function refuses.
REFUSED = {
    "LogLikelihood": set(),
    "compare_models": set(),
    "compare_samples": set(),
    "deconvolve_along": {"relative_to"},
    "deconvolve_many": set(),
    "deconvolve_periods": {"relative_to", "step", "v_max"},
    "diagnose": set(),
    "monte_carlo": {"upper_limits", "lower_limits", "weights", "relative_to"},
}
VSINI = np.random.default_rng(0).rayleigh(50, 40)
CALLS = {
    "deconvolve_along": lambda **options: vc.deconvolve_along(VSINI, np.arange(40), **options),
    "deconvolve_periods": lambda **options: vc.deconvolve_periods(VSINI, radius=1, **options),
    "monte_carlo": lambda **options: vc.monte_carlo(stats.maxwell(scale=50), 40, **options),
}


def public_functions():
    """Yield the name and the function of each public function, constructor and method."""
    for prefix, module in (("", vc), ("plot.", vc.plot)):
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member):
                yield prefix + name, member
            elif inspect.isclass(member):
                for attribute, method in inspect.getmembers(member, inspect.isfunction):
                    if attribute == "__init__":
                        yield name, method
                    elif attribute == "__call__" or not attribute.startswith("_"):
                        yield f"{name}.{attribute}", method


def variable_keywords(function):
    """Return the ``**`` parameter of a function, or None."""
    parameters = inspect.signature(function).parameters.values()
    return next((each for each in parameters if each.kind is each.VAR_KEYWORD), None)


def typed_dict_of(function):
    annotation = variable_keywords(function).annotation
    assert typing.get_origin(annotation) is typing.Unpack
    return typing.get_args(annotation)[0]


def test_only_styles_for_matplotlib_are_untyped():
    typed = set()
    for name, function in public_functions():
        keywords = variable_keywords(function)
        if keywords is None or (name.startswith("plot.") and keywords.name == "style"):
            continue
        assert typing.is_typeddict(typed_dict_of(function)), name
        typed.add(name)
    assert typed == set(REFUSED)


@pytest.mark.parametrize("name", REFUSED)
def test_the_keywords_are_those_of_deconvolve(name):
    function = dict(public_functions())[name]
    keywords = typed_dict_of(function)
    types = typing.get_type_hints(keywords)
    named = set(inspect.signature(function).parameters)
    assert set(types) == set(DECONVOLVE) - REFUSED[name] - named
    assert not keywords.__required_keys__

    for keyword, annotation in types.items():
        if name == "deconvolve_many" and keyword in COLUMNS:  # It also takes one for each sample.
            assert set(typing.get_args(annotation)) > set(typing.get_args(DECONVOLVE[keyword]))
        else:
            assert annotation == DECONVOLVE[keyword], keyword


def test_the_overloads_have_the_keywords_of_their_function():
    overloads = typing.get_overloads(vc.deconvolve_many)
    assert {typed_dict_of(each) for each in overloads} == {typed_dict_of(vc.deconvolve_many)}


@pytest.mark.parametrize(
    ("name", "keyword"), [(name, each) for name in REFUSED for each in sorted(REFUSED[name])]
)
def test_a_keyword_without_a_type_is_refused(name, keyword):
    with pytest.raises(vc.VsiniError, match=keyword):
        CALLS[name](**{keyword: 1})
