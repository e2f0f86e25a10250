import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dnafp import FingerprintError, FingerprintWarning
from dnafp.gridded import Reduction
from tests.gridded.helpers import annual, assert_close, plain


def read_directly(paths, skip=0):
    """Annual means, and cell areas, from the files' own bounds and nothing but netCDF4."""
    values, days = [], []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            values.append(np.asarray(file["tas"][:], float))
            days.append(np.diff(file["time_bnds"][:])[:, 0])
            areas = (
                np.diff(np.sin(np.radians(file["lat_bnds"][:]))) * np.diff(file["lon_bnds"][:]).T
            )
    means = np.tensordot(np.concatenate(values), areas / areas.sum())[skip:]
    years = len(means) // 12
    days = np.concatenate(days)[skip:][: 12 * years].reshape(years, 12)
    return np.average(means[: 12 * years].reshape(years, 12), axis=1, weights=days)


@pytest.mark.parametrize(
    ("pattern", "years", "skip"),
    [
        ("*ACCESS*_[hs]*_gn_2*", (2000, 2025), 0),
        ("*ACCESS*piControl*", (101, 180), 0),
        ("*CCSM4*", (1850, 2005), 0),
        ("*HadGEM2*", (1860, 2004), 1),
        ("*IPSL*", (1850, 2005), 0),
    ],
)
def test_every_monthly_file(real_data, pattern, years, skip):
    paths = sorted((real_data / "monthly").glob(pattern))
    expected = read_directly(paths, skip)
    reduction = plain(paths, box=(360, 180))
    assert reduction.period == years
    assert_close(reduction.observations, expected)
    assert_close(reduction.members(paths), expected)


def test_a_control_numbered_from_101(real_data):
    (observed,) = (real_data / "monthly").glob("*ACCESS*historical*")
    (control,) = (real_data / "monthly").glob("*ACCESS*piControl*")
    means, years = read_directly([control]), np.arange(80)
    segments = (means - np.polyval(np.polyfit(years, means, 1), years))[:75].reshape(5, 3, 5)
    expected = segments.mean(axis=2) - segments.mean(axis=(1, 2))[:, None]
    controls = Reduction(observed, box=(360, 180), baseline=(2000, 2014)).controls(control)
    assert controls.columns.tolist() == [("ACCESS-ESM1-5", number) for number in range(5)]
    assert_close(controls, expected.T)


def test_a_run_that_ends_in_november_cannot_give_that_year(real_data):
    paths = sorted((real_data / "monthly").glob("*HadGEM2*"))
    with pytest.warns(FingerprintWarning, match="2005-12"):
        plain(paths, period=(2001, 2005), baseline=(2001, 2004))
    (complete,) = (real_data / "monthly").glob("*IPSL*")
    with pytest.raises(FingerprintError, match="lacks '2005-12'"):
        plain(complete, period=(2001, 2005)).members(paths)


def test_gistemp_and_runs_that_name_no_calendar(real_data):
    paths = sorted((real_data / "gridded").glob("TREFHT*"))
    observed = real_data / "gridded" / "gistemp_annual_1951-2018.nc"
    reduction = Reduction(observed, (1951, 1995), region="NA")
    with xr.open_dataset(observed) as file:
        box = file["tempanomaly"].sel(lon=slice(-100, -90), lat=[41, 43, 45]).values.mean(axis=2)
    anomalies = box[40:45].mean(axis=0) - box[10:40].mean(axis=0)
    areas = np.diff(np.sin(np.radians([40, 42, 44, 45])))
    assert_close(reduction.observations[1993, 42.5, -95], np.average(anomalies, weights=areas))

    members = reduction.members(paths)
    assert members.shape == (9 * 48, 8)
    for path, column in list(zip(paths, members, strict=True))[::4]:
        with xr.open_dataset(path) as file:
            by_year = file["TREFHT"].assign_coords(time=np.arange(1890, 2000))
            assert_close(reduction.members(by_year), members[column])
            assert_close(reduction.members(file), members[column])


def test_global_mean_tables(real_data):
    table = pd.read_csv(real_data / "global_mean" / "cmip6_tas.csv.gz")
    wide = {
        name: runs.pivot(index="year", columns=["model", "member"], values="tas")
        for name, runs in table.groupby("experiment")
    }
    reduction = Reduction(annual(np.zeros(165), 1850), baseline=(1850, 1900))
    with pytest.warns(FingerprintWarning, match="shorter .*GISS-E2-2-G"):
        assert reduction.controls(wide["piControl"]).shape == (33, 195)
    with pytest.warns(FingerprintWarning, match="duplicates.*INM-CM5-0"):
        members = reduction.members(wide["historical"])
    runs = wide["historical"][members.columns]
    assert_close(members.loc[2012], runs.loc[2010:2014].mean() - runs.loc[1850:1900].mean())
