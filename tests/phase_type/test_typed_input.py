"""What people really type is accepted, or is recognised for what it is."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse, stats

from mqsn import ModelError, PhaseType, PhaseTypeQueue, QuasiBirthDeath
from reference_cases import close

ERLANG = [[-2, 2], [0, -2]]
THIRD, HALF = 0.33333333, sympy.Rational(1, 2)
BREAKDOWNS = {"up": np.eye(2), "local": np.array([[-5, 1], [2, -3]]), "down": np.diag([3, 0])}


def frame(rows, index="ab", columns="ab"):
    return pd.DataFrame(rows, index=list(index), columns=list(columns))


def series(values, index):
    return pd.Series(values, index=list(index))


@pytest.mark.parametrize(
    "initial",
    [[[1, 0]], np.eye(2)[:1], sympy.Matrix([1, 0]), sparse.csr_array([[1, 0]]), frame([[1, 0]], index="x")],
)
def test_initial_may_be_a_matrix_with_one_row_or_column(initial):
    assert PhaseType(initial=initial, generator=frame(ERLANG)).mean() == 1


@pytest.mark.parametrize("thirds", [[THIRD] * 3, [0.33333334] * 3, np.full(3, 1 / 3, dtype=np.float32)])
def test_rounded_probabilities_leave_no_mass_at_zero(thirds):
    for time in PhaseType(initial=thirds, generator=-np.eye(3)), PhaseType.hyperexponential(thirds, [1, 1, 1]):
        assert PhaseTypeQueue(arrival=PhaseType.exponential(0.5), service=time).mean_number == close(1)


@pytest.mark.parametrize("initial", [[0.999999, 0], [1 / 3, 2 / 3 - 1e-6], [Fraction(1, 2), Fraction(499_999, 10**6)]])
def test_a_small_mass_at_zero_that_is_meant_is_kept(initial):
    assert PhaseType(initial=initial, generator=ERLANG).mass_at_zero == pytest.approx(1e-6)


def test_rounded_rates_are_accepted():
    rounded = [[-1, 0.33333334, 0.66666667], [0, -1, 0], [0, 0, -1]]
    for generator in rounded, np.float32(rounded):
        assert PhaseType(initial=[1, 0, 0], generator=generator).mean() == pytest.approx(2)
    process = QuasiBirthDeath(up=[[THIRD]], local=[[-1]], down=[[0.666666]], boundary_down=[[0.66666667]])
    assert process.mean_number == pytest.approx(1, rel=1e-5)
    assert process.mean_number == close(process.chain(limit=60).equilibrium().mean()[0])
    narrow = QuasiBirthDeath(**{name: np.float32(block / 7) for name, block in BREAKDOWNS.items()})
    assert narrow.mean_number == pytest.approx(4 / 3, rel=1e-5)


def test_sympy_rationals_give_fractions():
    times = [
        PhaseType(initial=[1, 0], generator=sympy.Matrix(ERLANG)),
        PhaseType(initial=[HALF], generator=[[-HALF]]),
        PhaseType.erlang(3, mean=2 * HALF),
        PhaseType.coxian([2, 1], [HALF]),
        PhaseType.hyperexponential([HALF, HALF], [1, 1]),
        PhaseType.exponential(HALF).with_mean(2 * HALF),
    ]
    for time in times:
        assert time.mean() == 1
        assert type(time.mean()) is type(time.transform(HALF)) is Fraction


def test_labels_that_agree_are_read_by_position():
    for onward in "a", "b":
        assert PhaseType.coxian(series([2, 2], "ab"), series([1], onward)).mean() == 1
    blocks = {name: frame(block, "ab", "AB") for name, block in BREAKDOWNS.items()}
    assert QuasiBirthDeath(**blocks).mean_number == close(4 / 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PhaseType(initial=[1, 0], generator=[[-2, 2, 0], [0, -2, 2], [0, 0, 0]]), "phase 3.*drop its row"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-2, 2, 0], [0, -2, 2]]), "not square.*drop it"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-5, 0], [4, -1]]), "Transpose it"),
        (lambda: PhaseType(initial=[1, 0], generator=[[0, 0.5], [0, 0]]), "probabilities P"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-0.333, 0.334], [0, -1]]), "more digits"),
        (lambda: PhaseType(initial=[1, 0], generator=np.array([[-1, np.nan], [0, -1]])), r"generator\[0\]\[1\]"),
        (lambda: PhaseType(initial=[40, 60], generator=ERLANG), "divide them by 100"),
        (lambda: PhaseType.hyperexponential([40, 60], [1, 2]), "divide them by 100"),
        (lambda: PhaseType.hyperexponential([0.334] * 3, [1, 2, 3]), "divide them by their sum"),
        (
            lambda: PhaseTypeQueue(
                arrival=PhaseType.exponential(1), service=PhaseType.hyperexponential([0.333] * 3, [1, 2, 3])
            ),
            "divide them by their sum, 0.999",
        ),
        (lambda: PhaseType(initial=series([1, 0], "ba"), generator=frame(ERLANG)), "two orders"),
        (lambda: PhaseType(initial=[1, 0], generator=frame(ERLANG, "ab", "bc")), "labels differ"),
        (lambda: PhaseType.hyperexponential(series([0.2, 0.8], "ab"), series([1, 2], "ba")), "two orders"),
        (lambda: PhaseType.series_parallel(series([0.2, 0.8], "ba"), frame([[1, 2], [3, 4]], "ab", "xy")), "orders"),
        (lambda: PhaseType.coxian(series([1, 2, 3], "abc"), series([1, 0.5], "ba")), "two orders"),
        (lambda: PhaseType.mixture(series([0.2, 0.8], "ab"), series([PhaseType.exponential(1)] * 2, "ba")), "orders"),
        (lambda: QuasiBirthDeath(up=frame(np.eye(2), "ba", "ba"), local=frame(ERLANG), down=np.eye(2)), "two orders"),
        (lambda: QuasiBirthDeath(**{name: block.T for name, block in BREAKDOWNS.items()}), "Transpose each"),
        (lambda: QuasiBirthDeath(up=[[0.2]], local=[[0.3]], down=[[0.5]]), "hold probabilities"),
        (lambda: QuasiBirthDeath(up=[[0.333]], local=[[-1]], down=[[0.666]]), "more digits"),
    ],
)
def test_the_advice_fits_the_mistake(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize("phases", [1, 3, 40])
def test_tiny_quantiles_keep_their_digits(phases):
    levels = [1e-300, 1e-100, 1e-25, 1e-8, 1 - 1e-12]
    time, gamma = PhaseType.erlang(phases, mean=phases), stats.gamma(phases)
    assert time.ppf(levels) == pytest.approx(gamma.ppf(levels), rel=1e-10, abs=0)
    assert time.pdf(1e-3) == pytest.approx(gamma.pdf(1e-3), rel=1e-10, abs=0)


def test_times_and_models_can_be_pickled_after_use():
    long = PhaseType.erlang(100, mean=1)
    queue = PhaseTypeQueue(
        arrival=PhaseType.erlang(2, mean=1), service=PhaseType.erlang(2, mean=Fraction(1)), servers=2
    )
    questions = [
        (long, lambda time: time.var()),
        (queue, lambda model: model.waiting_time.mean()),
        (queue.waiting_time, lambda time: time.ppf(0.9)),
        (queue.equilibrium(), lambda pi: pi[5]),
        (queue.blocks, lambda model: model.mean_number),
        (queue.blocks.convergence(), lambda run: run.residuals[0]),
    ]
    for thing, ask in questions:
        answer = ask(thing)
        assert ask(pickle.loads(pickle.dumps(thing))) == answer
