"""Steps, parametric fits and the smooth posterior, against closed forms, SciPy, and published figures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bbopt
from bbopt import costs
from tests.support.markets import ROOT

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
FAMILIES = {
    "lognormal": lambda location, sigma: stats.lognorm(sigma, scale=np.exp(location)),
    "log-logistic": lambda location, sigma: stats.fisk(1 / sigma, scale=np.exp(location)),
    "weibull": lambda location, sigma: stats.weibull_min(1 / sigma, scale=np.exp(location)),
}
FITS = ["steps", "smooth", *FAMILIES]


def fit_of(cost):
    (found,) = bbopt.fit(bbopt.Market(cost, budget=1)).fits
    return found


def lognormal_costs(size, seed=0):
    return 10 * np.exp(0.5 * np.random.default_rng(seed).standard_normal(size))


def brackets(size, seed):
    generator = np.random.default_rng(seed)
    low = generator.integers(0, 8, size).astype(float)
    return low, np.where(generator.random(size) < 0.2, np.inf, low + generator.integers(1, 5, size))


def best_likelihood(log_likelihood, start):
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000}
    return optimize.minimize(lambda point: -log_likelihood(*point), start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("seed", range(6))
def test_turnbull_reaches_the_likelihood_of_a_convex_program(seed):
    import cvxpy as cp

    low, high = brackets(40, seed)
    low[np.isinf(high)] += 1
    points = np.append(np.arange(1, 13.0), np.inf)
    inside = (low[:, None] < points) & (points <= high[:, None])
    masses = cp.Variable(len(points), nonneg=True)
    best = cp.Problem(cp.Maximize(cp.sum(cp.log(inside @ masses))), [cp.sum(masses) == 1]).solve()
    cost = costs.Intervals(low, high)
    attained = np.log(np.where(np.isinf(high), 1, cost.cdf(high)) - cost.cdf(low)).sum()
    assert attained == pytest.approx(best, abs=1e-4)
    assert fit_of(cost).log_likelihood == pytest.approx(best, abs=1e-4)


def test_an_interval_is_open_below_and_closed_above():
    cost = costs.Intervals([0, 5, None], [5, 10, 20], [1, 3, 4])
    assert cost.cdf([4.99, 5, 9.99, 10]).tolist() == [0, 0.25, 0.25, 1]


def test_answers_as_intervals_give_the_isotonic_fit():
    prices = np.arange(1.0, 9)
    yeses = np.array([1, 0, 4, 3, 3, 8, 6, 9])
    endless = np.full(8, np.inf)
    cost = costs.Intervals(np.append(0 * prices, prices), np.append(prices, endless), np.append(yeses, 10 - yeses))
    assert cost.cdf(prices) == pytest.approx(costs.Responses(prices, yeses, 10).cdf(prices), abs=1e-8)


def test_censoring_takes_away_an_upper_end():
    cost = costs.Intervals([0, 5, None, 10], [5, 99, 99, 20], censored_at=99)
    assert cost.cdf([5, 20, 1000]) == pytest.approx([1 / 4, 5 / 8, 5 / 8])


def test_a_lognormal_fit_to_samples_has_the_closed_form():
    samples = lognormal_costs(50)
    found = fit_of(costs.Samples(samples, fit="lognormal"))
    logs = np.log(samples)
    assert found.coefficients == pytest.approx({"intercept": logs.mean(), "sigma": logs.std()}, rel=1e-7)
    assert found.log_likelihood == pytest.approx(FAMILIES["lognormal"](logs.mean(), logs.std()).logpdf(samples).sum())


@pytest.mark.parametrize("family", FAMILIES)
def test_censored_samples_with_zeros_match_scipy(family):
    samples = np.append(lognormal_costs(60), [0] * 9)
    seen = samples[(samples > 0) & (samples < 14)]

    def log_likelihood(location, sigma):
        positive = FAMILIES[family](location, sigma)
        return positive.logpdf(seen).sum() + (60 - len(seen)) * positive.logsf(14)

    best = best_likelihood(log_likelihood, [2, 0.5])
    cost = costs.Samples(samples, 14, never=0.25, fit=family)
    found = fit_of(cost)
    assert list(found.coefficients.values()) == pytest.approx([*best.x, 9 / 69], rel=1e-5)
    assert found.log_likelihood == pytest.approx(9 * np.log(9 / 69) + 60 * np.log(60 / 69) - best.fun)
    prices = np.array([0, 5, 14, 30])
    assert cost.cdf(prices) == pytest.approx(0.75 * (9 + 60 * FAMILIES[family](*best.x).cdf(prices)) / 69, rel=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_answers_with_a_yes_at_zero_match_scipy(family):
    prices = np.array([0, 2, 5, 10, 20])
    yeses = np.array([4, 7, 12, 22, 28])

    def log_likelihood(location, sigma, zero):
        accept = zero + (1 - zero) * FAMILIES[family](location, sigma).cdf(prices)
        return yeses @ np.log(accept) + (30 - yeses) @ np.log1p(-accept)

    best = best_likelihood(log_likelihood, [2, 0.7, 0.15])
    found = fit_of(costs.Responses(prices, yeses, declined=30 - yeses, fit=family))
    assert [found.log_likelihood, *found.coefficients.values()] == pytest.approx([-best.fun, *best.x], rel=1e-4)


def with_covariates(size=400):
    generator = np.random.default_rng(1)
    frame = pd.DataFrame({"age": generator.uniform(20, 60, size), "town": generator.choice(["a", "b", "c"], size)})
    design = np.column_stack([np.ones(size), frame.age, frame.town == "b", frame.town == "c"])
    return frame, design, np.exp(design @ [1, 0.02, 0.5, -0.3] + 0.4 * generator.standard_normal(size))


def test_covariates_of_a_lognormal_fit_are_least_squares():
    frame, design, samples = with_covariates()
    slopes = np.linalg.lstsq(design, np.log(samples))[0]
    cost = costs.Samples(samples, fit="lognormal", covariates=frame, at={"age": [30, 50], "town": ["c", "a"]})
    coefficients = fit_of(cost).coefficients
    assert [coefficients[term] for term in ("intercept", "age", "town = b", "town = c")] == pytest.approx(slopes)
    assert cost.quantile(0.5) == pytest.approx(np.exp(np.array([[1, 30, 0, 1], [1, 50, 0, 0]]) @ slopes))


def test_covariates_of_a_smooth_fit_recover_the_truth():
    frame, _, samples = with_covariates(2000)
    cost = costs.Samples(samples, fit="smooth", covariates=frame, at={"age": [30, 50], "town": ["c", "b"]})
    assert cost.quantile(0.5) == pytest.approx(np.exp([1.3, 2.5]), rel=0.05)


@needs_data
def test_the_natural_park_figures():
    park = pd.read_csv(DATA / "natural_park.csv")
    ends = np.column_stack([0 * park.bid1, park.bidl, park.bid1, park.bidh, np.inf * park.bid1])
    places = park.answers.map({"nn": 0, "ny": 1, "yn": 2, "yy": 3}).to_numpy()
    low, high = (ends[np.arange(len(park)), places + step] for step in (0, 1))
    traits = park[["sex", "age", "income"]]
    found = fit_of(costs.Intervals(low, high, fit="log-logistic", covariates=traits, at=traits))
    assert (round(found.log_likelihood, 4), round(found.median, 3), found.observations) == (-398.8923, 13.782, 312)


@needs_data
def test_the_exxon_valdez_figures():
    study = pd.read_csv(DATA / "carson_double_bounded.csv")
    low = np.concatenate([0 * study.TL, study.TL, study.T1, study.TU])
    high = np.concatenate([study.TL, study.T1, study.TU, np.inf * study.TU])
    counts = np.concatenate([study.nn, study.ny, study.yn, study.yy])
    above = 1 - costs.Intervals(low, high, counts).cdf([5, 10, 30, 60, 120, 250])
    assert above.round(6).tolist() == [0.720574, 0.691915, 0.541221, 0.383902, 0.220705, 0.087780]
    expected = {"steps": -1336.606, "weibull": -1351.618, "lognormal": -1372.687, "log-logistic": -1373.978}
    found = {fit: fit_of(costs.Intervals(low, high, counts, fit=fit)).log_likelihood for fit in expected}
    assert found == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("unit", [1e-3, 7.3, 1e6])
def test_a_change_of_unit_changes_nothing(fit, unit):
    samples = np.append(lognormal_costs(25), [8, 8, 8, 0])
    prices = np.array([0, 3, 8, 11, 25])
    for build in (
        lambda scale: costs.Samples(samples * scale, 20 * scale, fit=fit),
        lambda scale: costs.Responses(np.array([5, 10, 15]) * scale, [2, 9, 15], 20, fit=fit),
    ):
        assert build(unit).cdf(prices * unit) == pytest.approx(build(1).cdf(prices), abs=1e-6)


def test_smooth_approaches_the_steps_with_peaks_atoms_and_sellers_who_never_accept():
    peaks = [costs.Normal(4, 0.5), costs.Normal(16, 2), costs.Fixed(10), costs.Fixed(0)]
    truth = costs.Mixture(peaks, [0.35, 0.35, 0.2, 0.1], never=0.2)
    samples = np.minimum(truth.quantile(np.random.default_rng(0).random(20_000)), 30)
    prices = np.array([0, 3.5, 4, 7, 9.999, 10, 16, 29])
    steps = costs.Samples(samples, 30).cdf(prices)
    assert costs.Samples(samples, 30, fit="smooth").cdf(prices) == pytest.approx(steps, abs=0.004)


def test_the_band_narrows_as_a_binomial_share_does():
    for asked in (100, 10_000):
        row = fit_of(costs.Responses([5, 10, 20], np.array([1, 5, 9]) * asked // 10, asked)).curve[1]
        assert row["high"] - row["low"] == pytest.approx(2 * 1.645 * np.sqrt(0.25 / asked), rel=0.2)


def test_the_band_holds_the_truth_about_as_often_as_it_says():
    prices = np.array([6, 10, 15])
    truth = costs.Lognormal(10, 0.5).cdf(prices)
    held = [
        (low <= truth) & (truth <= high)
        for seed in range(30)
        for low, high in [fit_of(costs.Samples(lognormal_costs(40, seed), fit="smooth"))._figures.band(prices)]
    ]
    assert 0.8 <= np.mean(held) <= 0.98


@pytest.mark.parametrize("fit", FITS[1:])
def test_a_fitted_cost_is_a_distribution_and_survives_pickling(fit):
    cost = pickle.loads(pickle.dumps(costs.Samples([0, 2, 3, 3, 3, 5, 8, 13], never=[0, 0.3], fit=fit)))
    shares = np.linspace(0.01, 0.6, 60)[:, None]
    prices = cost.quantile(shares)
    assert np.all(cost.cdf(prices) >= shares - 1e-9)
    assert np.all((cost.cdf(prices * (1 - 1e-6)) < shares) | (prices == 0))
    assert cost.pdf(6.1) == pytest.approx((cost.cdf(6.1 + 1e-6) - cost.cdf(6.1)) / 1e-6, rel=1e-3)
    assert np.isinf(cost.quantile(0.71)).tolist() == [False, True]


def test_the_smooth_likelihood_is_that_of_its_curve():
    samples = np.array([0, 2.5, 3, 3, 3, 5.5, 8.1, 13])
    cost = costs.Samples(samples, 12, fit="smooth")
    atoms = [cost.cdf(0), *[cost.cdf(3) - cost.cdf(3 - 1e-9)] * 3, 1 - cost.cdf(12)]
    assert fit_of(cost).log_likelihood == pytest.approx(np.log([*atoms, *cost.pdf([2.5, 5.5, 8.1])]).sum())


THIN = {
    "only the price 10 was tried": ([10], [9]),
    "everybody accepted": ([5, 10], [20, 20]),
    "everybody refused": ([5, 10], [0, 0]),
    "costs lie between 5 and 10": ([5, 10], [0, 20]),
}


@pytest.mark.parametrize("reason", THIN)
def test_evidence_that_fixes_no_curve_gets_an_error_or_a_notice_and_a_wide_band(reason):
    for family in FAMILIES:
        with pytest.raises(bbopt.InputError, match="does not fix"):
            costs.Responses(*THIN[reason], 20, fit=family)
    cost = costs.Responses(*THIN[reason], 20, fit="smooth")
    assert reason in bbopt.Market(cost, budget=9).notices[0]
    low, high = fit_of(cost)._figures.band(np.array([2.5, 7, 25]))
    assert (high - low).max() > 0.4
    steps = bbopt.Market(costs.Responses(*THIN[reason], 20), budget=30, counts=9)
    assert reason in bbopt.evaluate(steps, [("a1", 7)]).notes[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("asked", [10, 10**6, 10**9])
def test_no_number_of_answers_fixes_a_curve_that_only_steepens(family, asked):
    for yeses in ([0, asked // 2], [asked // 2, asked]):
        with pytest.raises(bbopt.InputError, match="does not fix"):
            costs.Responses([5, 10], yeses, asked, fit=family)
    assert costs.Responses([5, 10], [asked // 10, asked // 2], asked, fit=family).cdf(5) == pytest.approx(0.1)


@pytest.mark.parametrize("fit", FITS[1:])
def test_a_covariate_that_parts_the_answers_is_refused(fit):
    with pytest.raises(bbopt.InputError, match="parts the yeses"):
        costs.Responses([5, 10, 5, 10], [3, 7, 10, 10], 10, fit=fit, covariates={"g": list("aabb")}, at={"g": "a"})


def test_a_falling_yes_rate_needs_trust():
    falling = ([5, 10, 20], [80, 50, 20], 100)
    for fit in FITS[1:]:
        with pytest.raises(bbopt.InputError, match="trust = true"):
            costs.Responses(*falling, fit=fit)
        market = bbopt.Market(costs.Responses(*falling, fit=fit, trust=True), budget=9, notices=["other"])
        assert market.notices[0].startswith("The answers contradict")
        assert market.costs.cdf(10) == pytest.approx(0.5, abs=0.06)
    assert bbopt.Market(costs.Responses([5, 10], [12, 8], 20), budget=9).notices == ()  # p is 0.1


def test_a_fall_that_a_covariate_explains_is_none():
    answers = ([2, 4, 20, 40], [70, 90, 10, 30], 100)
    assert bbopt.Market(costs.Responses(*answers), budget=9).notices
    explained = costs.Responses(*answers, fit="lognormal", covariates={"g": list("aabb")}, at={"g": "a"})
    assert bbopt.Market(explained, budget=9).notices == ()


AGES = {"age": [20, 30, 40, 50]}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fit": "smoth"}, "smooth"),
        ({"covariates": AGES, "at": {"age": 30}}, "a step curve has no covariates"),
        ({"fit": "smooth", "covariates": AGES}, "the sellers' 'age' is missing"),
        ({"fit": "smooth", "at": {"age": 30}}, "the evidence has none"),
        ({"fit": "smooth", "covariates": AGES, "at": {"age": 30, "aeg": 1}}, "aeg"),
        ({"fit": "smooth", "covariates": AGES, "at": {"age": "old"}}, "at.age"),
        ({"fit": "smooth", "covariates": {"age": [20, 30]}, "at": {"age": 30}}, "2 items for 4 rows"),
        ({"fit": "smooth", "covariates": {"age": [20, 30, None, 5]}, "at": {"age": 30}}, "a value is missing"),
        ({"fit": "smooth", "covariates": {"age": [3, 3, 3, 3]}, "at": {"age": 3}}, "never varies"),
        ({"fit": "smooth", "covariates": {"g": list("abab")}, "at": {"g": "c"}}, "no evidence has g = 'c'"),
        ({"fit": "smooth", "covariates": [1, 2, 3, 4]}, "by name"),
        ({"trust": "yes"}, "true or false"),
    ],
)
def test_wrong_arguments(options, words):
    with pytest.raises(bbopt.InputError, match=words):
        costs.Samples([3, 5, 4, 9], **options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([5], [5]), "no cost is above 5 and at most 5"),
        (([1, 2], [3]), "Give as many"),
        (([None], [None]), "no interval with an end"),
        (([-1], [3]), "negative"),
        (([1], [3], [0.5]), "not a count"),
    ],
)
def test_wrong_intervals(arguments, words):
    with pytest.raises(bbopt.InputError, match=words):
        costs.Intervals(*arguments)


def test_a_seller_beyond_a_covariates_range_gets_a_notice():
    cost = costs.Samples([3, 5, 4, 9], fit="lognormal", covariates=AGES, at={"age": [30, 90]})
    few, outside = bbopt.Market(cost, budget=9).notices
    assert "4 observations are few" in few
    assert "age runs from 20 to 50. The costs of 1 seller(s)" in outside


def test_a_category_that_looks_misspelt_gets_a_notice():
    towns = {"town": ["Leeds", "York"] * 14 + ["Hull", "leeds"]}
    cost = costs.Samples(lognormal_costs(30), fit="lognormal", covariates=towns, at={"town": ["Leeds", "York"]})
    (notice,) = bbopt.Market(cost, budget=9).notices
    assert "town = 'leeds' is a category of its own" in notice


def test_a_slopes_error_is_that_of_students_t():
    frame, design, samples = with_covariates(14)
    _, (squares,), _, _ = np.linalg.lstsq(design, np.log(samples))
    covariance = squares / 10 * np.linalg.inv(design.T @ design)[1:, 1:] * stats.t(10).var()
    cost = costs.Samples(samples, fit="lognormal", covariates=frame, at=frame)
    assert cost._bases[0].evidence.slope_covariance == pytest.approx(covariance, rel=1e-4)
