import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, linalg, stats

import mqsn
from examples import phase_types
from mqsn import MarkovChain, ModelError, PhaseType
from mqsn.phase_type import fitting
from reference_cases import cases, close, near

HALF = Fraction(1, 2)
SOMETIMES = PhaseType(initial=[Fraction(4, 5)], generator=[[-2]])


@cases("ph")
def test_reference_distributions(given, expected):
    time = PhaseType(initial=given["alpha"], generator=given["T"])
    assert [time.moment(k) for k in (1, 2, 3, 4)] == close(expected["moments"])
    assert time.cdf(given["times"]) == close(expected["cdf"])
    assert time.pdf(given["times"]) == close(expected["pdf"])
    assert time.ppf(expected["cdf"]) == close(given["times"])


def test_erlang_is_the_gamma_distribution():
    time, t = PhaseType.erlang(4, mean=Fraction(2)), np.array([0.01, 1, 30])
    assert (time.mean(), time.scv, time.transform(1)) == (2, Fraction(1, 4), Fraction(2, 3) ** 4)
    assert time.pdf(t) == close(stats.gamma(4, scale=0.5).pdf(t))
    assert linalg.expm(time.generator.astype(float))[0] == close(stats.poisson(2).pmf(range(4)))


def test_a_hyperexponential_has_a_negative_diagonal_and_at_least_scv_one():
    time = PhaseType.hyperexponential([HALF, HALF], [1, 4])
    assert time.generator.tolist() == [[-1, 0], [0, -4]]
    assert (time.mean(), time.moment(2), time.scv) == (Fraction(5, 8), Fraction(17, 16), Fraction(43, 25))
    assert time.pdf(1) == close(0.5 * math.exp(-1) + 2 * math.exp(-4))


def test_transforms_of_coxian_and_series_parallel_forms():
    assert PhaseType.coxian([1, 2], [Fraction(1, 3)]).transform(1) == HALF * (
        Fraction(2, 3) + Fraction(1, 3) * Fraction(2, 3)
    )
    assert (
        PhaseType.series_parallel([HALF, HALF], [[1, 2], [3]]).transform(1)
        == (HALF * Fraction(2, 3) + Fraction(3, 4)) / 2
    )


@settings(max_examples=10)
@given(phase_types())
def test_the_distribution_is_that_of_an_absorbing_chain_and_integrates_to_its_moments(time):
    size = len(time.initial)
    assert list(time.generator.sum(axis=1)) == list(-time.exit_rates)
    chain = MarkovChain.from_generator(
        [[*row, out] for row, out in zip(time.generator, time.exit_rates, strict=True)] + [[0] * (size + 1)]
    )
    assert time.cdf(0.7) == close(chain.transient(0.7, dict(enumerate(time.initial)))[size])
    for weight, exact in (lambda t: t**2, time.moment(2)), (lambda t: np.exp(-t), time.transform(1)):
        assert integrate.quad(lambda t, weight=weight: weight(t) * time.pdf(t), 0, np.inf)[0] == close(exact, rel=1e-7)


@given(phase_types(), phase_types())
def test_sums_multiply_transforms_and_mixtures_average_them(first, second):
    first = PhaseType.mixture([HALF], [first])
    assert (first + second).transform(2) == (second + first).transform(2) == first.transform(2) * second.transform(2)
    assert (first + first).mass_at_zero == Fraction(1, 4)
    assert PhaseType.mixture([HALF, HALF], [first, second]).moment(3) == (first.moment(3) + second.moment(3)) / 2
    assert (second.with_mean(3).mean(), second.with_mean(3).scv) == (3, second.scv)


def test_mass_at_zero_counts_everywhere():
    assert (SOMETIMES.mass_at_zero, SOMETIMES.transform(0), SOMETIMES.moment(0)) == (Fraction(1, 5), 1, 1)
    assert [SOMETIMES.cdf(0), SOMETIMES.sf(0), *SOMETIMES.ppf([0.1, 0.6, 1])] == close(
        [0.2, 0.8, 0, math.log(2) / 2, math.inf]
    )
    assert np.mean(SOMETIMES.rvs(20_000, seed=1) == 0) == near(0.2, within=0.01)


@settings(max_examples=8)
@given(phase_types())
def test_samples_follow_the_distribution(time):
    assert stats.kstest(time.rvs(1000, seed=1), time.cdf).pvalue > 1e-3
    assert time.rvs((2, 3), random_state=1).tolist() == time.rvs((2, 3), seed=1).tolist()
    assert isinstance(time.rvs(), float)


@pytest.mark.parametrize(("scv", "phases"), [(0.01, 100), (0.3, 4), (1 / 3, 3), (0.99, 2), (1, 1), (1.01, 2), (1e6, 2)])
def test_two_moments_are_matched_with_few_phases(scv, phases):
    time = PhaseType.from_mean_and_scv(3, scv)
    assert [time.mean(), time.scv, len(time.initial)] == close([3, scv, phases])


def test_more_phases_approach_any_distribution():
    target, t = stats.uniform(1, 2), np.linspace(0, 4, 41)
    errors = [
        abs(PhaseType.approximating(target.cdf, phases=k, horizon=3).cdf(t) - target.cdf(t)).max() for k in (6, 60, 600)
    ]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.03


@pytest.mark.parametrize(
    "truth",
    [
        PhaseType.erlang(4, mean=3e-6),
        PhaseType.hyperexponential([0.9, 0.1], [3, 0.02]),
        PhaseType.series_parallel([0.3, 0.5], [[50] * 3, [1] * 2]),
    ],
)
def test_em_recovers_the_distribution(truth):
    data = truth.rvs(5000, seed=1)
    fitted = PhaseType.fit(data, phases=len(truth.initial))
    t = np.quantile(data, [0, 0.3, 0.5, 0.9, 0.99])
    assert fitted.mean() == close(data.mean())
    assert fitted.cdf(t) == near(truth.cdf(t), within=0.02)


def test_no_step_of_em_lowers_the_likelihood():
    data, start = (
        stats.lognorm(1).rvs(300, random_state=1),
        fitting.Mixture(0, np.array([0.5, 0.5]), np.array([2, 1]), np.array([1, 9])),
    )
    assert (np.diff([fitting.improved(start, data, steps).log_likelihood for steps in range(1, 12)]) > 0).all()


@pytest.mark.parametrize("data", [[2], [2, 2, 2], [1e-200, 1, 1e9]])
def test_odd_data_is_fitted(data):
    assert PhaseType.fit(data, phases=3).mean() == close(np.mean(data))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PhaseType.fit([], phases=2), "durations is empty"),
        (lambda: PhaseType.fit([1, -2], phases=2), r"durations\[1\] is -2"),
        (lambda: PhaseType.fit(np.array([1, np.nan]), phases=2), r"durations\[1\] is NaN"),
        (lambda: PhaseType.fit([0, 0], phases=2), "All durations are 0"),
        (lambda: PhaseType(initial=[0.5, 0.5], generator=np.diag([1, 4])), "must not be above 0"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]]), "never ends"),
        (lambda: PhaseType(initial=[1, 1], generator=-np.eye(2)), "adds up to 2"),
        (lambda: PhaseType(initial=[1], generator=-np.eye(2)), "length"),
        (lambda: PhaseType.from_mean_and_scv(1, 0), "scv is 0"),
        (lambda: PhaseType.from_mean_and_scv(1, 1e-9), "most"),
        (lambda: PhaseType.coxian([1, 2], [2]), "at most 1"),
        (lambda: PhaseType.approximating(stats.expon.pdf, phases=5, horizon=3), "density"),
        (lambda: SOMETIMES + 1, "must be a PhaseType"),
        (lambda: SOMETIMES.ppf(2), "q is 2"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_waiting_customers_have_no_phase_yet():
    service = PhaseType.from_mean_and_scv(1, 4)
    queue = mqsn.MulticlassPhaseTypeQueue(arrival_rates=[0.5], services=service, discipline="FIFO", capacity=120)
    assert len(queue.chain().states) == 241
    assert queue.mean_waiting_time[0] == pytest.approx(2.5) and queue.utilization[0] == pytest.approx(0.5)


def test_an_imitation_keeps_mass_at_zero_and_refuses_a_short_horizon():
    assert PhaseType.approximating(lambda t: min(0.25 + t, 1), phases=5, horizon=1).mass_at_zero == pytest.approx(0.25)
    with pytest.raises(mqsn.ModelError, match="beyond the horizon"):
        PhaseType.approximating(PhaseType.exponential(1).cdf, phases=50, horizon=1)
    assert sum([PhaseType.exponential(1)] * 2).scv == 0.5


def test_a_time_is_how_long_its_chain_takes_to_end():
    time = PhaseType(initial=[0.7, 0.3], generator=[[-5, 2], [1, -1.5]])
    assert time.chain().transient(0.8, start={1: 0.7, 2: 0.3})["end"] == pytest.approx(time.cdf(0.8))


def test_a_sample_that_would_take_millions_of_phases_is_refused():
    with pytest.raises(mqsn.TooLargeError, match="Use ppf"):
        PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1 - 1e-7]]).rvs(seed=1)
