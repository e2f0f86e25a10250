"""Ordinary variations of an input give the result of the clean one."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dnafp import EIVFingerprint, FingerprintWarning
from tests.oracles import make_case


@pytest.fixture(scope="module")
def clean():
    """Whole numbers, which every dtype holds exactly, and a square control matrix."""
    case = make_case(40, 40)
    index = pd.MultiIndex.from_product([range(8), range(5)], names=["time", "box"])
    obs = pd.Series(np.round(100 * case.obs), index)
    obs.iloc[[3, 17]] = np.nan
    members = {
        name: pd.DataFrame(np.round(100 * x), index)
        for name, x in zip("AB", case.members, strict=True)
    }
    return obs, members, pd.DataFrame(np.round(100 * case.controls), index)


def each(function, obs, members, controls):
    return function(obs), {name: function(x) for name, x in members.items()}, function(controls)


def masked(data):
    return np.ma.masked_equal(data.fillna(-999).to_numpy(), -999)


def with_holes(obs, members, controls):
    return each(lambda data: data.loc[obs.notna()].reindex(obs.index), obs, members, controls)


VARIATIONS = {
    "shuffled": lambda *x: each(lambda data: data.sample(frac=1, random_state=data.size), *x),
    "bare": lambda *x: each(lambda data: data.to_numpy(), *x),
    "lists": lambda *x: each(lambda data: data.to_numpy().tolist(), *x),
    "fortran": lambda *x: each(lambda data: np.asfortranarray(data.to_numpy()), *x),
    "masked": lambda *x: each(masked, *x),
    "masked holes": lambda *x: each(masked, *with_holes(*x)),
    "float32": lambda *x: each(lambda data: data.astype("float32"), *x),
    "int16": lambda y, *x: (y, *each(lambda data: data.astype("int16"), y.fillna(0), *x)[1:]),
    "nullable": lambda *x: each(lambda data: data.astype("Int64"), *x),
    "nullable holes": lambda *x: each(lambda data: data.astype("Float64"), *with_holes(*x)),
    "object": lambda *x: each(lambda data: data.astype(object), *x),
    "holes where obs is missing": with_holes,
    "obs already dropped": lambda y, x, z: (y.dropna(), x, z),
    "controls already dropped": lambda y, x, z: (y, x, z[y.notna()]),
    "obs as a column": lambda y, x, z: (y.to_frame(), x, z),
    "bare obs": lambda y, x, z: (y.to_numpy(), x, z.iloc[::-1]),
    "bare controls": lambda y, x, z: (y, x, z.to_numpy()),
    "levels swapped": lambda y, x, z: (y, x, z.swaplevel().sort_index()),
    "controls reordered": lambda y, x, z: (y, x, z.iloc[:, ::-1]),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variation(clean, name):
    expected = EIVFingerprint(*clean).fit()
    found = EIVFingerprint(*VARIATIONS[name](*clean)).fit()
    assert found.nobs == 38
    assert_allclose(found.params, expected.params, rtol=1e-8)
    assert_allclose(found.bse, expected.bse, rtol=1e-8)


def test_swapped_levels_with_the_same_values():
    case = make_case(36, 30)
    index = pd.MultiIndex.from_product([range(6), range(6)], names=["time", "box"])
    obs, controls = pd.Series(case.obs, index), pd.DataFrame(case.controls, index)
    swapped = EIVFingerprint(obs, case.members, controls.swaplevel().sort_index())
    assert_allclose(swapped.fit().params, case.model().fit().params)


def test_xarray_inputs_are_aligned():
    import xarray as xr

    case = make_case()
    obs = xr.DataArray(case.obs, {"time": range(40)})
    controls = xr.DataArray(case.controls, {"time": range(40), "run": range(25)})[::-1]
    assert_allclose(EIVFingerprint(obs, case.members, controls).fit().bse, case.model().fit().bse)


def test_ways_to_give_means_and_sizes():
    case = make_case()
    expected = case.means_model().fit()
    assert isinstance(expected.params, np.ndarray)
    frame = pd.DataFrame(case.means, columns=["A", "B"])
    for means, sizes in [
        (frame, {"B": 12, "other": 3, "A": 8}),
        (frame, pd.Series({"B": 12, "A": 8})),
        (frame, np.array([8, 12])),
        (dict(frame.items()), (8, 12)),
        (case.means, {"A": 8, "B": 12}),
    ]:
        found = EIVFingerprint(case.obs, means, case.controls, ensemble_sizes=sizes).fit()
        assert_allclose(found.params[["A", "B"]], expected.params)


def test_repeated_runs_are_left_out():
    case = make_case()
    expected = case.model().fit()
    case.controls = np.hstack([case.controls, case.controls[:, :10]])
    case.members[0] = np.hstack([case.members[0][:, :1], case.members[0]])
    with pytest.warns(FingerprintWarning, match="repeats") as caught:
        model = case.model()
    assert len(caught) == 2
    assert caught[0].filename.endswith("oracles.py")
    assert_allclose(model.fit().conf_int(), expected.conf_int())


def test_rows_that_a_baseline_zeroes_are_harmless():
    case = make_case()
    for values in (case.obs, *case.members, case.controls):
        values -= values[0].copy()
    results = case.model().fit()
    assert results.resid_standardized.iloc[0] == 0
    assert_allclose(results.params, 1, atol=3 * results.bse.max())


def test_caller_and_model_cannot_change_each_other(clean):
    inputs = each(lambda data: data.to_numpy(copy=True), *clean)
    before = copy.deepcopy(inputs)
    model = EIVFingerprint(*inputs, member_noise=True)
    EIVFingerprint(*inputs).fit().summary()
    assert_array_equal(inputs[0], before[0])
    assert_array_equal(inputs[1]["A"], before[1]["A"])
    assert_array_equal(inputs[2], before[2])
    each(lambda data: data.fill(0), *inputs)
    assert_allclose(model.fit().bse, EIVFingerprint(*before, member_noise=True).fit().bse)
