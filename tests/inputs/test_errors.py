import numpy as np
import pandas as pd
import pytest

from dnafp import EIVFingerprint, FingerprintError, FingerprintWarning, LedoitWolf, LinearShrinkage
from tests.oracles import make_case

CASE = make_case()
OBS, CONTROLS = pd.Series(CASE.obs), pd.DataFrame(CASE.controls)
MEANS = pd.DataFrame(CASE.means, columns=["A", "B"])
MEMBERS = dict(zip("AB", CASE.members, strict=True))
GOOD = {"obs": OBS, "fingerprints": MEANS, "controls": CONTROLS, "ensemble_sizes": [8, 12]}
WITH_MEMBERS = {"fingerprints": MEMBERS, "ensemble_sizes": None}


def edited(data, where, value):
    data = data.copy()
    data.iloc[where] = value
    return data


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": CASE.controls.T}, "controls .* transposed"),
        ({"controls": CONTROLS.T}, "controls .* transposed"),
        ({"fingerprints": CASE.means.T}, "fingerprints .* transposed"),
        ({"fingerprints": {"A": CASE.members[0].T}}, "1 fingerprint"),
        ({"fingerprints": {"A": CASE.members[0].T}, "ensemble_sizes": None}, "'A'.* transposed"),
        ({"controls": CASE.controls[1:]}, "obs has 40 rows"),
        ({"controls": CASE.controls[:, :, None]}, "controls has shape"),
        ({"obs": MEANS}, "obs .* one vector"),
        ({"controls": CONTROLS.iloc[1:]}, "controls lacks 1 of the row labels"),
        ({"controls": CONTROLS.set_axis([0, *range(39)])}, "controls has repeated row labels"),
        ({"obs": OBS.set_axis([0, *range(39)])}, "obs has repeated row labels"),
        ({"fingerprints": MEANS.set_axis(["A", "A"], axis=1)}, "repeats the name"),
        ({"controls": edited(CONTROLS, (3, 2), np.nan)}, "controls has NaN.*: 3"),
        ({"controls": edited(CONTROLS, (3, 2), np.inf)}, "controls has NaN"),
        ({"controls": np.ma.masked_greater(CASE.controls, 4)}, "controls has NaN, masked"),
        ({"fingerprints": edited(MEANS, (3, 1), np.nan)}, r"fingerprints\['B'\] has NaN"),
        ({"obs": edited(OBS, 3, np.inf)}, "obs has NaN, masked or infinite"),
        ({"obs": OBS * np.nan}, "0 observed"),
        ({"obs": OBS.astype(str) + "K"}, "obs is not an array of real"),
        ({"obs": CASE.obs + 1j}, "obs is not an array of real"),
        ({"controls": CONTROLS.assign(model="x")}, "controls is not an array of real"),
        ({"obs": None}, "obs"),
        ({"fingerprints": {}}, "empty"),
        ({"fingerprints": MEANS.assign(B=2 * MEANS["A"])}, "'A', 'B' are collinear"),
        ({"fingerprints": MEANS.assign(B=0)}, "'B' are zero"),
        ({"obs": OBS.iloc[:3]}, "too few for 2"),
        ({"controls": CONTROLS.iloc[:, :2]}, "2 noise sample"),
        ({"controls": None}, "member_noise=True"),
        ({"member_noise": True}, "Pass members"),
        ({"controls": 0 * CONTROLS}, "no variance"),
        ({"controls": np.repeat(CASE.controls[:, :1], 20, axis=1)}, "no variance"),
        ({"controls": edited(CONTROLS, 7, 0)}, "no variance in 1 row"),
        ({"controls": CONTROLS + 287}, "not anomalies.*kelvin"),
        ({"controls": CONTROLS * 1e200}, "controls"),
        ({"obs": edited(OBS, 3, 1e36)}, "fill values"),
        ({"ensemble_sizes": None}, "no size for 'A'"),
        ({"ensemble_sizes": {"A": 8, "b": 12}}, "no size for 'B'"),
        ({"ensemble_sizes": [8]}, "1 value"),
        *(({"ensemble_sizes": [8, n]}, "for 'B'") for n in (0, -1, np.nan, "9", True)),
        ({"fingerprints": MEMBERS, "ensemble_sizes": [8, 5]}, "has 12 members"),
        ({"fingerprints": {"A": CASE.means[:, [0, 0]]}, "ensemble_sizes": None}, "identical"),
        ({**WITH_MEMBERS, "member_models": {"A": ["x"]}}, "one model name for each"),
        ({**WITH_MEMBERS, "member_models": {"C": ["x"]}}, "member_models names 'C'"),
        ({"control_models": ["x"]}, "control_models"),
        ({"obs_ensemble": OBS}, "one realisation"),
        ({"ensemble_size": 3}, "Did you mean 'ensemble_sizes'"),
        ({"missing": "drop"}, "no keyword 'missing'"),
    ],
)
def test_bad_data(change, message):
    with pytest.raises(FingerprintError, match=message):
        EIVFingerprint(**{**GOOD, **change})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"sigma2_z": value}, "sigma2_z=") for value in (0, -1, np.nan, np.inf, "1")),
        ({"sigma2_x": -1}, "sigma2_x="),
        ({"sigma2_x": 0}, "fit_gls"),
        ({"target": "diag"}, "target='diag'"),
        ({"inflation": None}, "inflation"),
        ({"select_for": "C"}, "select_for"),
        ({"regularizer": LedoitWolf}, "instance"),
        ({"regularizer": lambda x: 1 + x}, "ContourShrinkage"),
        ({"sigma_x": 1}, "Did you mean 'sigma2_x'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(FingerprintError, match=message):
        EIVFingerprint(**GOOD).fit(**options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": CONTROLS.iloc[:, :6]}, "only 6 noise samples"),
        ({"controls": CONTROLS + 2}, "may not be anomalies"),
        ({"controls": edited(CONTROLS, np.s_[:, 4], CONTROLS[4] + 287)}, "column 4"),
        ({"obs": OBS + 287}, "'obs' may be in absolute kelvin"),
        (
            {
                "fingerprints": {"A": MEMBERS["A"]},
                "ensemble_sizes": None,
                "member_models": {"A": range(8)},
            },
            "No model has two",
        ),
    ],
)
def test_doubtful_data(change, message):
    with pytest.warns(FingerprintWarning, match=message):
        EIVFingerprint(**{**GOOD, **change})


@pytest.mark.parametrize(("n_controls", "axis"), [(25, 1), (100, 0)])
def test_controls_that_miss_directions_are_not_trusted_there(n_controls, axis):
    case = make_case(40, n_controls)
    honest = case.model().fit(target="identity")
    case.controls -= case.controls.mean(axis=axis, keepdims=True)
    with pytest.warns(FingerprintWarning, match="linearly dependent"):
        results = case.model().fit(LinearShrinkage(), target="identity")
    assert (results.bse > 0.8 * honest.bse).all()
