"""Where the examples find their data and leave their figures, and the loading they share."""

from __future__ import annotations

import functools
import os
import sys
from pathlib import Path

import pandas as pd

from dnafp import EIVFingerprint, datasets
from dnafp.gridded import Reduction

_EXAMPLES = Path(__file__).resolve().parent
_HADCRUT = "HadCRUT.5.0.2.0.analysis.{}_series.global.annual.csv"
_FIRST, _LAST = 1850, 2014
_EXPERIMENTS = {"ALL": "historical", "GHG": "hist-GHG", "AER": "hist-aer", "NAT": "hist-nat"}
# For each kind of global-mean model: its formula, its ensembles and the names of its terms.
_FORMULAS = {
    "two": ("obs ~ I(ALL - NAT) + NAT", ["ALL", "NAT"], {"I(ALL - NAT)": "ANT"}),
    "three": ("obs ~ GHG + AER + NAT", ["GHG", "AER", "NAT"], None),
}


def data_folder() -> Path:
    """Return DNAFP_DATA, or else shared/data beside the checkout. Exit if it is absent."""
    folder = Path(os.environ.get("DNAFP_DATA") or _EXAMPLES.parents[1] / "shared" / "data")
    if not folder.is_dir():
        sys.exit(
            f"There is no data folder at {folder}. Set DNAFP_DATA to the folder of real data; "
            "docs/examples.md gives its layout and sources."
        )
    return folder


def output_folder() -> Path:
    """Return DNAFP_OUTPUT, or else examples/output, and create it if need be."""
    folder = Path(os.environ.get("DNAFP_OUTPUT") or _EXAMPLES / "output")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def global_boxes() -> datasets.GlobalBoxes:
    """Load HadCRUT5 and CMIP6 in 54 boxes by 13 five-year means."""
    return datasets.load_global_boxes(data_folder() / "global_boxes")


def hadcrut() -> pd.Series:
    """Load HadCRUT5's annual global-mean anomalies, by year."""
    path = data_folder() / "global_mean" / _HADCRUT.format("summary")
    return pd.read_csv(path, index_col="Time")["Anomaly (deg C)"]


def global_mean_model(
    formula_kind: str = "two", step: int = 5, *, obs_ensemble: bool = False
) -> EIVFingerprint:
    """Regress HadCRUT5's global mean of 1850–2014 on CMIP6 members, centred on that period.

    Parameters
    ----------
    formula_kind : {"two", "three"}
        ANT, as historical − hist-nat, and NAT; or GHG, AER and NAT.
    step : int
        The years in each mean: 5 gives 33 time steps, and 15 gives 11.
    obs_ensemble : bool
        Carry the spread of HadCRUT5's 200 realisations into the intervals.

    Returns
    -------
    EIVFingerprint
        With the members of the 13 models that ran all five experiments, and the 195 control
        segments of every model.
    """
    formula, forcings, rename = _FORMULAS[formula_kind]
    folder, whole = data_folder() / "global_mean", (_FIRST, _LAST)
    reduction = Reduction(hadcrut(), whole, step, baseline=whole, units="K")
    runs = _cmip6_runs(folder)
    models = sorted(set.intersection(*(set(table.columns.unique(0)) for table in runs.values())))
    controls = runs["piControl"]
    realisations = None
    if obs_ensemble:
        table = pd.read_csv(folder / _HADCRUT.format("ensemble"), index_col="Time")
        realisations = reduction.members(table.filter(like="Realization"))
    return EIVFingerprint.from_formula(
        formula,
        {"obs": reduction.observations},
        # One control is shorter than a segment.
        reduction.controls(controls.loc[:, controls.count() > _LAST - _FIRST]),
        ensembles={name: reduction.members(runs[_EXPERIMENTS[name]][models]) for name in forcings},
        rename=rename,
        obs_ensemble=realisations,
    )


@functools.cache
def _cmip6_runs(folder: Path) -> dict[str, pd.DataFrame]:
    """Return a table for each experiment, of years by (model, member)."""
    return {
        experiment: runs.pivot(index="year", columns=["model", "member"], values="tas")
        for experiment, runs in pd.read_csv(folder / "cmip6_tas.csv.gz").groupby("experiment")
    }
