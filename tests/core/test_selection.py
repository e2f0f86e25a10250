import numpy as np
import pytest
from numpy.testing import assert_allclose

from dnafp import (
    ContourShrinkage,
    EIVFingerprint,
    FingerprintError,
    LedoitWolf,
    LinearShrinkage,
    PolynomialShrinkage,
    PowerShrinkage,
    Regularizer,
)
from tests.oracles import KNOWN, PUBLISHED, make_case


def power_law(x, weight, power):
    return (1 + weight * x) ** power


FAMILIES = [PolynomialShrinkage(), LinearShrinkage(), LedoitWolf(), PowerShrinkage()]


def total_variance(model, regularizer):
    return np.trace(model.fit(regularizer, **KNOWN).xi)


@pytest.mark.parametrize("n_controls", [30, 120])
def test_a_higher_degree_is_never_worse(n_controls):
    model = make_case(60, n_controls).model()
    families = [LedoitWolf(), LinearShrinkage(), *(PolynomialShrinkage(k) for k in range(1, 6))]
    variances = np.array([total_variance(model, family) for family in families])
    assert (np.diff(variances) <= 1e-9 * variances[1:]).all()
    assert variances[-1] < variances[0]


@pytest.mark.parametrize("seed", range(3))
def test_selection_beats_a_random_search(seed):
    model, rng = make_case(60, 40, seed=seed).model(), np.random.default_rng(seed)
    lines = [total_variance(model, LinearShrinkage(w)) for w in np.geomspace(1e-3, 1e3, 40)]
    assert total_variance(model, LinearShrinkage()) <= min(lines) * (1 + 1e-4)
    cubics = [PolynomialShrinkage(coefficients=10 ** rng.uniform(-4, 1, 3)) for _ in range(60)]
    best = min(total_variance(model, cubic) for cubic in cubics)
    assert total_variance(model, PolynomialShrinkage()) <= best * (1 + 1e-4)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_selected_polynomial_is_monotone_and_capped(degree):
    results = make_case(60, 30).model().fit(PolynomialShrinkage(degree, max_condition=20))
    values = results.regularizer(np.linspace(0, 1.05 * results.eigenvalues[0], 2000))
    assert values[0] == 1
    assert (np.diff(values) > -1e-9).all()
    assert values[-1] <= 20 + 1e-9


@pytest.mark.parametrize("family", [*FAMILIES, ContourShrinkage(power_law, [(0.01, 50), (0.3, 3)])])
def test_selected_function_gives_the_same_fit_and_the_family_is_unchanged(climate, family):
    before, model = dict(vars(family)), climate.model()
    selected = model.fit(family)
    refit = model.fit(selected.regularizer)
    assert selected.regularizer.is_fixed
    assert refit.target == selected.target
    assert_allclose(refit.conf_int(), selected.conf_int(), rtol=1e-9)
    assert vars(family) == before


def test_a_users_family_finds_what_the_built_in_one_does():
    model = make_case(60, 40).model()
    own = ContourShrinkage(power_law, bounds=[(1e-3, 1e3), (0.25, 4)])
    assert_allclose(total_variance(model, own), total_variance(model, PowerShrinkage()), rtol=2e-3)
    line = ContourShrinkage(lambda x, w: 1 + w * x, bounds=[(0, 100)])
    assert_allclose(
        total_variance(model, line), total_variance(model, LinearShrinkage()), rtol=2e-3
    )


def test_select_for_minimises_that_forcing(boxes):
    model = boxes.model()
    errors = {name: model.fit(select_for=name, **KNOWN).bse for name in ("ANT", "NAT")}
    assert errors["ANT"]["ANT"] < errors["NAT"]["ANT"]
    assert errors["NAT"]["NAT"] < errors["ANT"]["NAT"]


@pytest.mark.parametrize("options", [{}, PUBLISHED, KNOWN, {"sigma2_z": 2.0}])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_units_and_row_order_change_nothing(family, options, unit):
    case = make_case(60, 40)
    order = np.random.default_rng(0).permutation(60)
    members = {"A": unit * case.members[0][order], "B": unit * case.members[1][order]}
    moved = EIVFingerprint(unit * case.obs[order], members, unit * case.controls[order])
    expected, found = case.model().fit(family, **options), moved.fit(family, **options)
    assert_allclose(found.params, expected.params, rtol=1e-6)
    assert_allclose(found.bse, expected.bse, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, PUBLISHED])
@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_units_and_row_order_on_real_data(boxes, unit, options):
    data = unit * boxes.data.sample(frac=1, random_state=0)
    moved = EIVFingerprint(
        data["obs"], data[["ANT", "NAT"]], unit * boxes.controls, boxes.ensemble_sizes
    )
    expected, found = boxes.model().fit(**options), moved.fit(**options)
    assert_allclose(found.params, expected.params, rtol=1e-6)
    assert_allclose(found.bse, expected.bse, rtol=1e-6)


def test_auto_target_follows_the_noise():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(120, 1))
    patterns = 3 * rng.normal(size=(120, 3)) * (np.arange(120) % 2)[:, None]
    roots = {
        "diagonal": np.diag(rng.lognormal(0, 1, 120)),
        "identity": np.c_[np.eye(120), patterns],
    }
    for better, root in roots.items():
        noise = root @ rng.normal(size=(root.shape[1], 61))
        model = EIVFingerprint(signals[:, 0] + noise[:, 0], signals, noise[:, 1:], [np.inf])
        assert model.fit().target == better
        assert_allclose(model.fit().bse, model.fit(target=better).bse)


def test_a_sharp_but_analytic_function_is_admitted():
    sigmoid = ContourShrinkage(lambda x: 6 + 5 * np.tanh(20 * (x - 3)))
    assert make_case().model().fit(sigmoid).regularizer is sigmoid


def test_a_subclass_needs_only_a_call():
    class Line(Regularizer):
        def __call__(self, x):
            return 1 + 2 * x

    model = make_case().model()
    assert_allclose(model.fit(Line()).bse, model.fit(LinearShrinkage(2)).bse)


@pytest.mark.parametrize(
    ("regularizer", "reason"),
    [
        (ContourShrinkage(lambda x: 1 / (1 + x)), "decreases"),
        (PolynomialShrinkage(coefficients=[1, -1]), "decreases"),
        (ContourShrinkage(lambda x: x), r"f\(0\)"),
        (ContourShrinkage(lambda x: 1 + np.abs(x)), "not analytic"),
        (ContourShrinkage(lambda x: 1 + np.sqrt(x)), "not analytic"),
        (ContourShrinkage(lambda x: 1 + np.maximum(x, 1)), "not analytic"),
        (ContourShrinkage(lambda x: np.where(x.real > 2, 5, 1) + x), "not analytic"),
        (ContourShrinkage(lambda x: np.exp(1e3 * x)), "not finite"),
        (ContourShrinkage(lambda x: 1 + float(x)), "complex array"),
        (ContourShrinkage(power_law), "bounds"),
        (LinearShrinkage(1e3, max_condition=10), "condition number"),
        (ContourShrinkage(power_law, [(1, 2), (-2, -1)]), "no admissible member"),
    ],
)
def test_inadmissible_functions_are_refused(regularizer, reason):
    with pytest.raises(FingerprintError, match=reason):
        make_case().model().fit(regularizer)


@pytest.mark.parametrize(
    ("build", "argument"),
    [
        (lambda: LinearShrinkage(-1), "weight"),
        (lambda: LinearShrinkage(np.nan), "weight"),
        (lambda: LinearShrinkage(max_condition=1), "max_condition"),
        (lambda: PolynomialShrinkage(0), "degree"),
        (lambda: PolynomialShrinkage(2.5), "degree"),
        (lambda: PolynomialShrinkage(2, coefficients=[1]), "disagrees"),
        (lambda: PolynomialShrinkage(coefficients=[]), "coefficients"),
        (lambda: PolynomialShrinkage(degre=2), "Did you mean 'degree'"),
        (lambda: PowerShrinkage(1.0), "both"),
        (lambda: ContourShrinkage(3), "callable"),
        (lambda: ContourShrinkage(power_law, [(2, 1)]), "bounds"),
        (lambda: LedoitWolf()(1.0), "family"),
    ],
)
def test_impossible_regularizers_are_refused(build, argument):
    with pytest.raises(FingerprintError, match=argument):
        build()
