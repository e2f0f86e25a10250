"""Run the main job on an installed dnafp. The argument is "plain" or "all", for its extras."""

import importlib.resources
import os
import sys
from pathlib import Path

import dnafp

assert Path(dnafp.__file__).is_relative_to(sys.prefix), dnafp.__file__
assert (importlib.resources.files("dnafp") / "py.typed").is_file()

climate = dnafp.datasets.make_climate(seed=0)
results = climate.model().fit()
assert climate.scaling_factors in results.conf_region(alpha=0.01)
results.save_json("analysis.json")
assert str(dnafp.load_json("analysis.json").summary()) == str(results.summary())

if sys.argv[1] == "all":
    data = Path(os.environ["DNAFP_DATA"])
    real = dnafp.datasets.load_global_boxes(data / "global_boxes").model().fit()
    dnafp.plots.scaling_factors(real).savefig("factors.png")
    observed = data / "gridded" / "gistemp_annual_1951-2018.nc"
    assert len(dnafp.gridded.Reduction(observed, (1951, 2000), 5, "NA").observations) == 480
else:
    try:
        dnafp.plots.scaling_factors(results)
    except ImportError as error:
        assert 'pip install ".[plot]"' in str(error)
    else:
        raise AssertionError("matplotlib came with no extras")
print(f"{sys.argv[1]}: ok")
