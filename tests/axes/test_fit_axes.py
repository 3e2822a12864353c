import pickle

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_axes import SPEED, fisher_angles, observe, rows_of
from scipy import optimize, stats

import vsini_core as vc
from vsini_core._axes import outliers
from vsini_core._axes.ratios import SineLaw, ratio_nodes

pytestmark = plain.may_warn("rests on the radii", "show no period")


def cluster(kappa, size, seed=0, inclination=90, **settings):
    rng = np.random.default_rng(seed)
    return observe(fisher_angles(kappa, size, rng, inclination), rng, **settings)


def holds(fit, **truth):
    return all(
        fit.parameters[name].low <= x <= fit.parameters[name].high for name, x in truth.items()
    )


@pytest.mark.parametrize(("kappa", "axis"), [(0, 90), (0.5, 20), (5, 90), (40, 0), (1e4, 130)])
def test_fisher_against_axes_drawn_on_the_sphere(kappa, axis):
    drawn = np.degrees(fisher_angles(kappa, 20_000, np.random.default_rng(0), axis))
    assert stats.ks_2samp(vc.Fisher(kappa, axis).sample(20_000, rng=1), drawn).pvalue > 0.01


def test_fisher_has_its_second_moment():
    # About the line of sight, the mean of sin^2 is 2 (coth k - 1 / k) / k.
    assert vc.Fisher(3, 0).moment(2) == pytest.approx(2 * (1 / np.tanh(3) - 1 / 3) / 3, rel=1e-5)
    for wrong in ((-1,), (1e5,), (1, 200), ("3",)):
        with pytest.raises(vc.VsiniError):
            vc.Fisher(*wrong)


def test_a_fitted_law_goes_into_deconvolve_and_its_file(tmp_path):
    pytest.importorskip("astropy")
    law = vc.fit_axes(**cluster(6, 200)).law
    vc.save(vc.deconvolve(plain.rayleigh_sample(300), inclination=law), tmp_path / "r.ecsv")
    loaded = vc.load(tmp_path / "r.ecsv").inclination
    assert isinstance(loaded, vc.Fisher)
    assert loaded == law


@given(st.floats(0, 300), st.floats(0, 90), st.floats(0.5, 2))
def test_weights_keep_the_mass_and_the_mean(kappa, axis, scale):
    law, nodes = vc.Fisher(kappa, axis), ratio_nodes(2.4, 0.01)
    (weights,) = SineLaw(law, 0).weights(nodes, np.array([scale]))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ nodes == pytest.approx(scale * law.moment(1), rel=1e-6)


def test_against_a_plain_likelihood_and_an_optimizer():
    """Exact periods make each star's likelihood a Gaussian, summed here over cos i."""
    stars = cluster(4, 80, scale=1.1, of_period=0)
    stars["period"][:3] *= 2
    y, error = stars["vsini"][:, None], stars["errors"][:, None]
    speed = (SPEED * stars["radius"] / stars["period"])[:, None]
    relative = (stars["radius_errors"] / stars["radius"])[:, None]
    lower, median, upper = np.quantile(y / speed, [0.25, 0.5, 0.75])
    speed = speed * np.exp(relative**2 / 2)  # The true radii then have a mean log of zero.
    sines = np.sqrt(1 - ((np.arange(600) + 0.5) / 600) ** 2)
    ratios = (np.arange(8000) + 0.5) / 1000
    noise = stats.norm.pdf(y, speed * ratios, error) / 1000
    power = np.log(9) / np.log(upper / lower)
    kinds = [(median / 2, power), (2 * median, power), (median, 2)]
    outlying = np.array([noise @ stats.fisk.pdf(ratios, c, scale=m) for m, c in kinds])

    def cost(point, kappa=None):
        kappa, odds = point[0] if kappa is None else kappa, np.exp(point[2:])
        mean = point[1] * speed * sines
        rows = np.exp(-0.5 * (y - mean) ** 2 / (variance := error**2 + (relative * mean) ** 2))
        prior = np.i0(kappa * sines)
        sound = rows / np.sqrt(2 * np.pi * variance) @ prior / prior.sum()
        each = (sound + odds @ outlying) / (1 + odds.sum())
        return -np.log(each).sum() - outliers.log_prior(odds)

    fit = vc.fit_axes(**stars, radius_scale="free")
    best = optimize.minimize(cost, [4, 1.1, -4, -4, -4])
    found = [fit.parameters[name].value for name in ("kappa", "radius_scale")]
    assert cost([*found, *best.x[2:]]) < best.fun + 0.02
    plain_height = -best.fun - outliers.log_prior(np.exp(best.x[2:]))
    assert fit.log_likelihood == pytest.approx(plain_height, abs=0.2)
    for end in fit.parameters["kappa"][1:]:
        fall = optimize.minimize(cost, best.x, args=(end,)).fun - best.fun
        assert fall == pytest.approx(1.92, abs=0.06)
    gain = optimize.minimize(cost, best.x, args=(0,)).fun - best.fun
    assert stats.norm.isf(fit.isotropy_pvalue) == pytest.approx(np.sqrt(2 * gain), abs=0.03)


@pytest.mark.parametrize(
    ("true", "options", "expected"),
    [
        (vc.PowerLaw(1.5), {"law": "power"}, {"alpha": 1.5}),
        (vc.Cone(50, 20), {"law": "cone"}, {"inclination": 50, "half_angle": 20}),
        (vc.Cone(70, 30), {"law": "cone", "mean_inclination": 70}, {"half_angle": 30}),
        (vc.Fisher(30, 40), {"mean_inclination": "free"}, {"kappa": 30, "inclination": 40}),
    ],
)
def test_each_law_is_recovered(true, options, expected):
    stars = observe(np.radians(true.sample(400, rng=1)), np.random.default_rng(2), scale=1.2)
    fit = vc.fit_axes(**stars, **options, radius_scale=1.2, confidence_level=0.99)
    assert type(fit.law) is type(true)
    assert holds(fit, **expected)
    assert all(np.ptp(fit.parameters[name]) < x for name, x in expected.items())
    assert fit.isotropy_pvalue < 1e-6


def test_bounds_are_one_sided_where_that_is_all():
    assert vc.fit_axes(**cluster(0, 100)).parameters["kappa"].low == 0
    kappa = vc.fit_axes(**cluster(3000, 40)).parameters["kappa"]
    assert kappa.low > 10
    assert kappa.high == 1e4


@plain.may_warn("does not describe")
def test_outliers_are_found_and_do_no_harm():
    stars = cluster(10, 300)
    stars["period"][:9] *= np.repeat([3, 4, 9], 3)
    stars["vsini"][20] = np.nan
    fit = vc.fit_axes(**stars, radius_scale="free")
    assert holds(fit, kappa=10, radius_scale=1)
    too_fast = np.flatnonzero(vc.inclinations(**stars).too_fast[:9])
    assert len(too_fast) > 5
    assert (fit.outlier_probability[too_fast] > 0.8).all()
    assert np.nanmedian(fit.outlier_probability[9:]) < 0.05
    assert np.flatnonzero(np.isnan(fit.outlier_probability)).tolist() == [20]


def flawed(kind):
    """Isotropic stars, and the options that account for their flaw."""
    rng = np.random.default_rng(5)
    angles = fisher_angles(0, 1500, rng)
    stars = observe(angles, rng)
    vsini = stars["vsini"]
    if kind == "upper":
        return stars | {"vsini": np.maximum(vsini, 12)}, {"upper_limits": vsini < 12}
    if kind == "lower":
        return stars | {"vsini": np.minimum(vsini, 20)}, {"lower_limits": vsini > 20}
    if kind == "range":
        return rows_of(stars, (vsini > 12) & (vsini < 60)), {"selection": (12, 60)}
    if kind == "function":

        def chance(values):
            return np.clip(values / 40, 0, 1) ** 2

        return rows_of(stars, rng.random(1500) < chance(vsini)), {"selection": chance}
    return rows_of(stars, angles > np.radians(35)), {"min_inclination": 35}


@pytest.mark.parametrize(
    "kind", ["range", *map(plain.slow, ["upper", "lower", "function", "pole-on"])]
)
@plain.may_warn("only as outliers", "does not describe")
@plain.may_warn("looks like a", "begins abruptly")
def test_a_flaw_misleads_unless_it_is_stated(kind):
    stars, options = flawed(kind)
    naive = vc.fit_axes(**stars, law="power", method=vc.Likelihood(floor=None, ceiling=None))
    assert naive.isotropy_pvalue < 1e-3 or naive.outlier_share > 0.2
    fit = vc.fit_axes(**stars, **options, law="power", radius_scale="free", confidence_level=0.99)
    assert holds(fit, alpha=0, radius_scale=1)
    assert fit.isotropy_pvalue > 0.01
    assert fit.outlier_share < 0.05
    assert fit.fit_pvalue > 0.01


@pytest.mark.slow
def test_a_range_and_its_function_agree():
    stars, options = flawed("range")
    stars = rows_of(stars, slice(300))
    stars |= {"upper_limits": stars["vsini"] < 15, "vsini": np.maximum(stars["vsini"], 15)}
    by_range, by_function = (
        vc.fit_axes(**stars, law="power", selection=selection).parameters["alpha"]
        for selection in (options["selection"], lambda y: (y > 12) & (y < 60))
    )
    np.testing.assert_allclose(by_function, by_range, atol=0.02)


@pytest.mark.slow
def test_errors_that_are_a_share_of_the_value_do_not_shrink_the_radii():
    stars = cluster(0, 3000, error=0.0)
    stars["vsini"] *= np.random.default_rng(1).normal(1, 0.15, 3000)
    stars["errors"] = 0.15 * stars["vsini"]
    fit = vc.fit_axes(**stars, law="isotropic", radius_scale="free")
    assert holds(fit, radius_scale=1)
    assert any("15% of the true value" in text for text in fit.assumptions)


def test_missing_errors_are_filled_and_said():
    stars = cluster(5, 100)
    whole = vc.fit_axes(**stars)
    stars["errors"][::3] = stars["radius_errors"][::7] = np.nan
    fit = vc.fit_axes(**stars)
    np.testing.assert_allclose(fit.parameters["kappa"], whole.parameters["kappa"], rtol=0.01)
    assert any(
        "missing error of v sin i" in text and "34 stars" in text for text in fit.assumptions
    )


def test_the_profile_shows_the_trade():
    fit = vc.fit_axes(**cluster(0, 40, error=3.0, of_radius=0.15), radius_scale="free")
    kappa, scale, heights = fit.profile.values()
    allowed = heights.max(axis=1) > -1.92
    assert kappa[allowed][-1] == pytest.approx(fit.parameters["kappa"].high, rel=0.05)
    ridge = scale[heights[allowed].argmax(axis=1)]
    assert ridge[0] > ridge[-1] + 0.03


@pytest.mark.parametrize(
    ("stars", "options", "words"),
    [
        (cluster(0, 200, scale=1.15, of_radius=0.1), {}, "rests on the radii"),
        (cluster(20, 200), {"law": "isotropic"}, "reject the isotropic"),
        plain.slow(cluster(0, 100, scale=3.5), {"radius_scale": "free"}, "only as outliers"),
        plain.slow(
            cluster(0, 50, scale=0.05, error=0.01), {"radius_scale": "free"}, "end of its range"
        ),
    ],
)
def test_warnings(stars, options, words):
    with pytest.warns(vc.VsiniWarning) as caught:
        fit = vc.fit_axes(**stars, **options)
    assert fit.warnings == tuple(str(each.message) for each in caught)
    assert any(words in message for message in fit.warnings)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    size=st.integers(5, 40),
    law=st.sampled_from(["isotropic", "fisher", "power"]),
    scale=st.sampled_from([0.1, 1.0, "free"]),
    error=st.sampled_from([0.0, 0.01, 1.0, 10.0]),
    least=st.sampled_from([0, 80]),
)
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_any_fit_is_finite_and_ignores_the_order(seed, size, law, scale, error, least):
    stars = cluster(seed % 7, size, seed, error=error)
    options = {"law": law, "radius_scale": scale, "min_inclination": least}
    fit, other = (vc.fit_axes(**rows_of(stars, slice(None, None, k)), **options) for k in (1, -1))
    assert 0 <= fit.isotropy_pvalue <= 1
    assert 0 <= fit.fit_pvalue <= 1
    assert other.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-3)
    assert all(low <= value <= high for value, low, high in fit.parameters.values())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"law": "kent"}, "law must be one of"),
        ({"radius_scale": "auto"}, "number or 'free'"),
        ({"radius_scale": 0}, "0.1 to 10"),
        ({"min_inclination": 90}, "0 to 80"),
        ({"law": "power", "mean_inclination": 60}, "needs the law"),
        ({"selection": (500, None)}, "too few stars: 0 of 30"),
        ({"selection": lambda y: y > 20}, "no chance of entering"),
        ({"upper_limits": True}, "every v sin i is a limit"),
        ({"radius": 695_700}, "the units should be"),
        ({"period": [np.nan] + [1] * 29, "nan_policy": "raise"}, "star 0 has a NaN"),
    ],
)
def test_fit_refusals(change, cause):
    with pytest.raises(vc.VsiniError, match=cause):
        vc.fit_axes(**cluster(0, 30) | change)


def test_too_many_stars():
    with pytest.raises(vc.VsiniError, match="limit of 100000"):
        vc.fit_axes(np.ones(100_001), period=50, radius=1)


def test_the_fit_is_frozen_and_picklable():
    fit = vc.fit_axes(**cluster(5, 30), selection=lambda y: 1.0)
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.law, dict(copy.parameters)) == (fit.law, dict(fit.parameters))
    with pytest.raises(TypeError):
        copy.parameters["kappa"] = 0
    with pytest.raises(ValueError, match="read-only"):
        copy.profile["kappa"][0] = 1


def isotropic_cluster(size, seed):
    rng = np.random.default_rng(seed)
    period = rng.uniform(1, 10, size)
    vsini = rng.normal(SPEED / period * np.sqrt(1 - rng.random(size) ** 2), 1)
    return vsini, {"period": period, "radius": 1, "radius_errors": 0.01, "errors": 1}


@pytest.mark.slow
@plain.may_warn("does not describe")
def test_a_cut_that_would_pass_for_alignment_is_named():
    vsini, stars = isotropic_cluster(1500, 0)
    with pytest.warns(vc.VsiniWarning, match="begins abruptly at 7"):
        vc.fit_axes(np.where(vsini > 7, vsini, np.nan), **stars)


each_listing = pytest.mark.parametrize(
    ("listed", "stated", "words"),
    [
        (lambda vsini: vsini.clip(6), {"floor": 6}, "at the floor is an upper limit of 6"),
        (lambda vsini: vsini.clip(None, 12), {"ceiling": 12}, "ceiling is a lower limit of 12"),
        (lambda vsini: 5 * (vsini / 5).round(), {"rounding": 5}, "rounded to 5"),
    ],
)


@pytest.mark.slow
@each_listing
@plain.may_warn("looks like a", "does not describe")  # The check warns of 5% of sound samples.
def test_piles_and_rounding_give_no_false_alignment(listed, stated, words):
    pvalues = []
    for seed in range(8):
        vsini, stars = isotropic_cluster(400, seed)
        fit = vc.fit_axes(listed(vsini), **stars, law="power")
        pvalues.append(fit.isotropy_pvalue)
        assert fit.outlier_share < 0.04
        assert fit.fit_pvalue > 0.01
    assert min(pvalues) > 0.005
    assert np.median(pvalues) > 0.15


@pytest.mark.slow
@each_listing
@plain.may_warn("looks like a", "does not describe")
def test_piles_and_rounding_are_found_as_if_stated(listed, stated, words):
    vsini, stars = isotropic_cluster(400, 7)
    fit = vc.fit_axes(listed(vsini), **stars, law="power")
    assert fit.isotropy_pvalue > 0.005
    assert any(words in text for text in fit.assumptions)
    told = vc.fit_axes(listed(vsini), **stars, law="power", method=vc.Likelihood(**stated))
    assert told.isotropy_pvalue == pytest.approx(fit.isotropy_pvalue, abs=0.01)
    assert not any("looks like a" in message for message in told.warnings)
