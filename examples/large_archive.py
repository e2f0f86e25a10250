"""Reduce a generated archive that is larger than the memory used, with and without dask.

Run ``python examples/large_archive.py``, or add ``--gigabytes 0.2`` for a quick look. It needs
the ``grid`` extra, and that much room in the temporary folder, which is cleaned up afterwards.
"""

from __future__ import annotations

import argparse
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import psutil
import xarray as xr
from distributed import Client

from dnafp.gridded import Reduction

MEMBERS, CONTROLS, CONTROL_YEARS, YEARS_PER_FILE = 4, 3, 350, 70
MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def write_file(path: Path, first: int, rows: int, seed: int, gaps: float = 0.0) -> Path:
    """Write monthly temperatures with a seasonal cycle, a trend and noise, a year at a time."""
    random = np.random.default_rng(seed)
    edges = np.linspace(-90, 90, rows + 1)
    lat = (edges[:-1] + edges[1:]) / 2
    years = first + np.arange(YEARS_PER_FILE)
    coordinates = {
        "time": (365 * (years[:, None] - 1) + MONTH_STARTS + 14).ravel(),
        "lat": lat,
        "lon": (np.arange(2 * rows) + 0.5) * 180 / rows,
    }
    cycle = np.cos(np.arange(12) * np.pi / 6)[:, None] * lat / 6
    climate = (255 + 45 * np.cos(np.radians(lat)) - cycle)[:, :, None]
    with netCDF4.Dataset(path, "w") as file:
        for name, values in coordinates.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].setncatts({"units": "days since 0001-01-01", "calendar": "noleap"})
        tas = file.createVariable("tas", "f4", tuple(coordinates))
        tas.units = "K"
        for number, year in enumerate(years):
            noise = random.random((12, rows, 2 * rows), dtype="f4")
            values = climate + 0.002 * year + 4 * noise
            tas[12 * number : 12 * number + 12] = np.where(noise < gaps, np.nan, values)
    return path


def write_archive(folder: Path, gigabytes: float) -> tuple[Path, list[Any], list[Any]]:
    """Write observations on a 5-degree grid, and runs on a grid fine enough to reach the size."""
    months = 12 * (MEMBERS * YEARS_PER_FILE + CONTROLS * CONTROL_YEARS)
    rows = max(2, int(np.ceil(np.sqrt(gigabytes * 1e9 / (4 * 2 * months)))))
    observed = write_file(folder / "observed.nc", 1951, 36, seed=0, gaps=0.1)
    members = [[write_file(folder / f"run{n}.nc", 1951, rows, 1 + n)] for n in range(MEMBERS)]
    controls = [
        [
            write_file(folder / f"control{n}_{first}.nc", first, rows, 1000 * n + first)
            for first in range(101, 101 + CONTROL_YEARS, YEARS_PER_FILE)
        ]
        for n in range(CONTROLS)
    ]
    size = sum(path.stat().st_size for path in folder.iterdir())
    print(f"Archive: {size / 1e9:.2f} GB, with runs on {rows} x {2 * rows} cells")
    return observed, members, controls


@contextmanager
def measured(title: str) -> Iterator[None]:
    """Print the time taken, and the peak of the resident memory summed over all processes."""
    this, done, peak = psutil.Process(), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while True:
            total = 0
            for process in (this, *this.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    total += process.memory_info().rss
            peak = max(peak, total)
            if done.wait(0.02):
                return

    watcher, start = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    print(f"{title}: {time.perf_counter() - start:.0f} s, peak memory {peak / 1e9:.2f} GB")


def reduce(observed: Path, members: list[Any], controls: list[Any]) -> np.ndarray:
    """Reduce everything over the globe, and put the results side by side."""
    reduction = Reduction(observed, period=(1951, 2020), region="GL", progress=True)
    tables = reduction.observations, reduction.members(members), reduction.controls(controls)
    return np.column_stack(tables)


def open_lazily(runs: list[list[Path]]) -> list[xr.Dataset]:
    """Open each run as one dask-backed Dataset."""
    return [xr.open_mfdataset(paths, chunks={"time": 24}, decode_times=False) for paths in runs]


def main() -> None:
    """Generate the archive and reduce it in three ways."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4.0, help="the size of the archive")
    gigabytes = parser.parse_args().gigabytes
    with tempfile.TemporaryDirectory() as folder:
        observed, members, controls = write_archive(Path(folder), gigabytes)
        print("Memory is the resident size of this process and all its children, every 20 ms.")
        with measured("Paths, without dask"):
            plain = reduce(observed, members, controls)
        with Client(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=folder,
        ):
            with measured("Paths, on a cluster"):
                from_paths = reduce(observed, members, controls)
            with measured("Dask arrays, on a cluster"):
                from_arrays = reduce(observed, open_lazily(members), open_lazily(controls))
    difference = np.abs(np.stack([from_paths, from_arrays]) - plain).max()
    print(f"Largest difference with and without dask, in {plain.size} values: {difference:.1e} K")


if __name__ == "__main__":
    main()
