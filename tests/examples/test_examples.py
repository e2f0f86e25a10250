import importlib
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from dnafp.gridded import REGIONS


def numbers(text, after):
    """The numbers on the rest of each line that matches a pattern."""
    rests = re.findall(rf"{after}(.*)", text, re.MULTILINE)
    return [[float(n) for n in re.findall(r"-?(?:inf|\d+(?:\.\d+)?)", rest)] for rest in rests]


def test_global_boxes(run_example):
    text, figures = run_example("global_boxes")
    assert numbers(text, r"^Observations \(N\)") == [[696, 6]]
    assert numbers(text, "^ANT ")[0][0] == approx(1.12, abs=0.01)
    assert numbers(text, "^NAT ")[0][0] == approx(0.72, abs=0.01)
    assert numbers(text, "^sigma2_z")[0][0] == approx(2.25, abs=0.02)

    for method in ("PL", "LS", "PL-Mis", "LS-Mis", "default"):
        globe, north = numbers(text, rf" {method} +ANT")
        assert (globe[-1], north[-1]) == (696, 27 * 13)
        assert (globe[3] == north[3] == 1) == method.endswith("Mis")
        assert 0.8 < globe[1] < globe[0] < globe[2] < 1.4
    assert numbers(text, " PL +ANT")[0][0] == approx(1.12, abs=0.01)
    assert figures == 4


def test_global_mean(run_example, real_data):
    text, figures = run_example("global_mean")
    assert numbers(text, r"^Observations \(N\)") == [[33]]
    assert numbers(text, r"^Noise samples \(m\)") == [[195]]
    # An independent analysis gave 0.92 ± 0.09 and 0.39 ± 0.37.
    assert numbers(text, "^ANT ")[0][:2] == approx([0.92, 0.09], abs=0.01)
    assert numbers(text, "^NAT ")[0][:2] == approx([0.39, 0.37], abs=0.02)

    (path,) = (real_data / "global_mean").glob("HadCRUT*summary*")
    annual = pd.read_csv(path, index_col=0).iloc[:, 0]
    decade = annual.loc[2005:2014].mean()
    observed = np.array(numbers(text, " observed "))
    assert observed[:, 0] == approx([decade - annual.loc[1850:1899].mean()] * 2, abs=0.005)
    assert (observed[:, 2] - observed[:, 1] > 0.05).all()

    later = annual.loc[2010:2019].mean() - decade
    assert numbers(text, "warmed by")[0][0] == approx(later, abs=0.005)
    two, three = numbers(text, "^(?:two)? +ANT ")
    for estimate, lower, upper in (two, three):
        assert 0.99 < estimate + later < 1.25
        assert lower + later < 1.12 < upper + later
    ghg, aer = numbers(text, " GHG ")[0][0], numbers(text, " AER ")[0][0]
    assert aer < 0 and ghg + aer == approx(three[0], abs=0.011)
    assert "these runs end in 2014" in text
    assert figures == 3


def test_gridded_regions(run_example):
    text, figures = run_example("gridded_regions")
    assert re.findall(r"^(\w+) +ANT ", text, re.MULTILINE) == list(REGIONS)
    rows = np.array(numbers(text, r"^\w* +(?:ANT|NAT) "))
    _, lower, upper, strength, pvalue, nobs = rows.T
    # Seven means in each box of the paper's regions.
    assert (nobs[::2] / 7).tolist() == [54, 27, 36, 38, 48, 30, 16, 21]
    assert 0 < lower[0] < 1 < upper[0]
    assert 7 * pvalue == approx(np.round(7 * pvalue), abs=0.04)

    assert "only 6 noise samples" in text and "p-value below 0.14" in text
    assert f"{(strength < 30).sum()} of 16 signals are weak" in text
    assert f"{np.isinf(upper).sum()} are unbounded" in text
    assert re.search(r"\d+% of 96 cases", text)
    assert "too weak for a Wald interval" in text
    assert figures == 2


def test_an_absent_data_folder_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("DNAFP_DATA", str(tmp_path / "absent"))
    with pytest.raises(SystemExit, match="no data folder at .*absent. Set DNAFP_DATA"):
        importlib.import_module("_data").data_folder()


def test_the_readme_figure_is_marked_synthetic():
    (ax,) = importlib.import_module("readme_figure").draw().axes
    assert "synthetic" in ax.get_title(loc="left")
