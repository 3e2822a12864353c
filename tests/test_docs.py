"""The examples in the README, the manual and the docstrings run as they are written."""

import doctest
import re
from operator import attrgetter

import examples
import plain
import pytest

import vsini_core as vc

README, *MANUAL = examples.PAGES
PUBLIC = [*vc.__all__, *(f"plot.{name}" for name in vc.plot.__all__)]
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


@pytest.fixture
def _extras_and_empty_folder(tmp_path, monkeypatch):
    pytest.importorskip("astropy")
    pytest.importorskip("pandas")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def assert_reads_alike(printed, shown):
    """The same words, and the same numbers up to the noise of bands on another platform."""
    renew = "python docs/examples.py renews the manual's output"
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split(), renew
    found, expected = (list(map(float, NUMBER.findall(text))) for text in (printed, shown))
    assert found == pytest.approx(expected, rel=0.05, abs=0.05), renew


@pytest.mark.usefixtures("_extras_and_empty_folder")
@pytest.mark.parametrize("page", [README, *map(plain.slow, MANUAL)], ids=lambda page: page.name)
def test_examples_in_pages(page):
    for example, printed in examples.run(page.read_text("utf-8")):
        if example["output"] is None:
            assert "Warning: " not in printed
        else:
            assert_reads_alike(printed, example["output"])


@pytest.mark.usefixtures("_extras_and_empty_folder")
@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_holds(name):
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(attrgetter(name)(vc), name, globs={}):
        runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_the_reference_lists_each_public_name_once():
    listed = re.findall(r"^   ([\w.]+)$", (examples.DOCS / "api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
