"""Models that the user brings: frozen distributions, bounded families, tables of true speeds."""

import json
import pickle
from pathlib import Path

import numpy as np
import plain
import pytest
from scipy import optimize, stats

import vsini_core as vc
from vsini_core._cli import main

RAYLEIGH = plain.rayleigh_sample(1000, 1, 50)
MAXWELL = stats.maxwell(scale=50)


def fit(vsini, family, **options):
    return vc.deconvolve(vsini, method=vc.Parametric(family), **{"n_resamples": 0} | options)


def test_a_frozen_maxwellian_has_the_rayleigh_likelihood():
    result = fit(RAYLEIGH, MAXWELL, n_resamples=100, rng=0)
    plain.assert_proper(result)
    exact = stats.rayleigh(scale=50).logpdf(RAYLEIGH).sum()
    assert result.log_likelihood == pytest.approx(exact, abs=2)
    assert result.diagnostics["bic"] == result.diagnostics["aic"] == -2 * result.log_likelihood
    assert result.settings["family"] == "scipy.stats.maxwell(scale=50)"
    assert not result.parameters
    np.testing.assert_allclose(result.pdf, MAXWELL.pdf(result.velocity), atol=1e-5)
    function = pickle.loads(pickle.dumps(vc.LogLikelihood(RAYLEIGH, MAXWELL)))
    assert function.names == ()
    assert function([]) == pytest.approx(result.log_likelihood)


@pytest.mark.parametrize("suffix", [".ecsv", ".fits"])
def test_a_frozen_fit_is_pickled_and_saved(tmp_path, suffix):
    pytest.importorskip("astropy")
    method = pickle.loads(pickle.dumps(vc.Parametric(MAXWELL)))
    result = vc.deconvolve(RAYLEIGH, method=method, n_resamples=100, rng=0)
    vc.save(result, tmp_path / f"fit{suffix}")
    plain.assert_same_result(vc.load(tmp_path / f"fit{suffix}"), result)


def test_frozen_models_are_ranked_under_their_own_names():
    edges = np.linspace(0, 400, 201)
    masses = np.diff(MAXWELL.cdf(edges))
    slow, fast = (stats.rv_histogram((masses, x * edges), density=False)() for x in (0.8, 1.3))
    ranked = vc.compare_models(RAYLEIGH, [fast, "maxwell", slow, MAXWELL], n_resamples=0)
    names = [result.settings["family"] for result in ranked]
    assert names[:2] == ["scipy.stats.maxwell(scale=50)", "maxwell"]
    assert len(set(names)) == 4
    assert [result.diagnostics["fit_pvalue"] < 0.01 for result in ranked] == [0, 0, 1, 1]


@pytest.mark.slow
@plain.may_warn("does not reproduce")
def test_the_check_of_a_right_frozen_model_is_uniform():
    truth = stats.gamma(4, scale=20)
    samples = [vc.simulate(truth, 400, errors=8, rng=k).vsini for k in range(100)]
    pvalues = [fit(vsini, truth, errors=8).diagnostics["fit_pvalue"] for vsini in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@plain.may_warn("ends abruptly")
def test_a_sharp_edge_passes_the_check_in_a_large_sample():
    truth = stats.uniform(0, 200)
    assert fit(vc.simulate(truth, 100_000, rng=0).vsini, truth).diagnostics["fit_pvalue"] > 0.01


def test_a_model_far_from_the_stars_is_ranked_last_or_refused():
    with pytest.raises(vc.VsiniError, match=r"uniform\(5000, 20\) has no stars at the speeds"):
        fit(RAYLEIGH, stats.uniform(5000, 20))
    _, last = vc.compare_models(RAYLEIGH, [stats.uniform(0, 20), "maxwell"], n_resamples=0)
    assert last.diagnostics["n_parameters"] == 0
    assert last.diagnostics["fit_pvalue"] < 1e-12


@pytest.mark.parametrize(
    ("frozen", "words"),
    [
        (stats.gamma(-1), "invalid arguments"),
        (stats.uniform(-5, 2), "no speeds above zero"),
        (stats.gamma([1, 2]), "one number"),
        (stats.poisson(3), "continuous"),
    ],
)
def test_senseless_distributions(frozen, words):
    with pytest.raises(vc.VsiniError, match=words):
        vc.Parametric(frozen)


@pytest.mark.parametrize(
    "truth",
    [
        stats.uniform(0, 200),
        stats.triang(0.3, 0, 200),
        stats.trapezoid(0.2, 0.6, 0, 200),
        plain.slow(stats.beta(2, 3, 0, 200)),
        stats.cosine(120, 30),
    ],
    ids=lambda truth: truth.dist.name,
)
def test_a_bounded_family_reaches_its_maximum_and_holds_the_truth(truth):
    vsini = vc.simulate(truth, 600, rng=1).vsini
    result, function = fit(vsini, truth.dist), vc.LogLikelihood(vsini, truth.dist)
    true = [value for value in truth.args if value]  # Without a loc of zero.
    best = optimize.minimize(lambda x: min(-function(x), 1e9), true, method="Powell")
    assert result.log_likelihood > -best.fun - 0.01
    for (_, low, high), value in zip(result.parameters.values(), true, strict=True):
        assert low < value < high < 3 * value


@plain.may_warn("on its bound", "abruptly", "does not reproduce")
def test_a_shape_on_the_end_of_its_range():
    vsini = vc.simulate(
        stats.powerlaw(3, scale=100), 500, rng=0
    ).vsini  # Steeper than any triangle.
    assert fit(vsini, stats.triang).parameters["c"].high == 1
    held = vc.deconvolve(vsini, method=vc.Parametric(stats.triang, fixed={"c": 1}), n_resamples=0)
    assert held.parameters["scale"].value == pytest.approx(100, rel=0.05)


@pytest.fixture
def models(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("stars.csv", RAYLEIGH, header="vsini", comments="")

    def run(*families, status=0, command=("models",)):
        flags = [f"--family={family}" for family in families]
        assert main([*command, "stars.csv", "--json", "--n-resamples=0", *flags]) == status
        output = capsys.readouterr()
        return json.loads(output.out or "{}"), output.err

    return run


EVEN = np.arange(0.005, 300, 0.01)
QUANTILES = MAXWELL.ppf(np.arange(0.5, 12_000) / 12_000)
WEIGHTED = np.column_stack([EVEN, MAXWELL.pdf(EVEN)])


@pytest.mark.parametrize(
    ("columns", "header", "named"),
    [
        (QUANTILES, "", ""),
        (1000 * QUANTILES, "veq (m/s)", ""),
        (np.column_stack([QUANTILES / 2, QUANTILES]), "vsini,v", ""),
        (WEIGHTED, "", ""),
        (WEIGHTED[:, ::-1], "weight,rotation", ""),
        (WEIGHTED, "a,b", ",a,b"),
    ],
)
def test_a_table_has_the_likelihood_of_its_population(models, columns, header, named):
    np.savetxt("model.csv", columns, "%.8g", ",", header=header, comments="")
    document, errors = models(f"table:model.csv{named}")
    (model,) = document["models"]
    assert model["log_likelihood"] == pytest.approx(fit(RAYLEIGH, MAXWELL).log_likelihood, abs=0.1)
    assert "warning" not in errors


def test_tables_are_ranked_and_a_short_one_is_named(models):
    np.savetxt("right.txt", QUANTILES)
    np.savetxt("short.txt", 1.3 * QUANTILES[::40])
    document, errors = models("table:short.txt", "lognormal", "table:right.txt")
    names = [model["settings"]["family"] for model in document["models"]]
    assert names == ["table:right.txt", "lognormal", "table:short.txt"]
    assert "table:short.txt: the table has only 300 effective stars" in errors
    document, _ = models("table:right.txt", command=("deconvolve", "--method=parametric"))
    assert document["mean"] == pytest.approx(MAXWELL.mean(), rel=2e-3)


def test_a_star_just_beyond_a_table_does_not_refute_it(models):
    np.savetxt("model.txt", QUANTILES)
    for factor, refuted in ((1.05, False), (3, True)):
        np.savetxt("stars.csv", np.append(RAYLEIGH, factor * QUANTILES[-1]))
        (model,) = models("table:model.txt")[0]["models"]
        assert (model["diagnostics"]["fit_pvalue"] < 0.01) == refuted


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v\n10\n20\n-1\n30", "cannot be negative"),
        ("v\n10\n<20\n30", "cannot be limits"),
        ("v\n0\n0\n", "at least one speed above zero"),
        ("mass,age\n1,2\n3,4", "name the columns"),
    ],
)
def test_senseless_tables(models, text, words):
    Path("model.csv").write_text(text)
    assert words in models("table:model.csv", status=1)[1]
