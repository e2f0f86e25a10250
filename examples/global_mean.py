"""Human-caused and natural warming since 1850–1900, from HadCRUT5 and CMIP6 members."""

from __future__ import annotations

import pandas as pd
from _data import global_mean_model, hadcrut, output_folder

from dnafp import plots

ALPHA = 0.1
REFERENCE, DECADE = (1850, 1900), (2005, 2014)
HUMAN = {"ANT": ["GHG", "AER"]}


def main() -> None:
    """Print the published procedure's summary and the attributed warming, and save figures."""
    print("The published procedure, from the individual members")
    published = global_mean_model("two").fit(target="identity", inflation="unweighted")
    print(published.summary(ALPHA))

    two = global_mean_model("two", obs_ensemble=True).fit()
    three = global_mean_model("three", obs_ensemble=True).fit()
    changes = {
        "two": two.attribute_change(REFERENCE, DECADE, alpha=ALPHA),
        "three": three.attribute_change(REFERENCE, DECADE, combine=HUMAN, alpha=ALPHA),
    }
    warming = pd.concat(changes, names=["forcings"])[["estimate", "lower", "upper"]]
    print("\nWarming in K from 1850-1900 to 2005-2014 by the default fit, with 90% intervals")
    print("that include HadCRUT5's 200 realisations. In five-year means, 1900 is left out.")
    print(warming.round(2).to_string())

    observed = hadcrut()
    later = observed.loc[2010:2019].mean() - observed.loc[2005:2014].mean()
    bridged = warming.xs("ANT", level="forcing")["estimate"] + later
    print(
        "\nThe published human-caused warming is 1.12 K (0.99 to 1.25), but for 2010-2019, and\n"
        f"these runs end in 2014. HadCRUT5 warmed by {later:.2f} K from 2005-2014 to 2010-2019.\n"
        f"If all of that was human-caused, ANT for 2010-2019 is {bridged['two']:.2f} K with two "
        f"forcings\nand {bridged['three']:.2f} K with three."
    )

    figures = {
        "two": plots.attribution(two, REFERENCE, alpha=ALPHA, units="K"),
        "three": plots.attribution(three, REFERENCE, alpha=ALPHA, units="K"),
        "region": plots.confidence_region({"published": published, "default": two}, alpha=ALPHA),
    }
    for name, figure in figures.items():
        figure.savefig(output_folder() / f"global_mean_{name}.png", dpi=200)
    print(f"\nFigures are in {output_folder()}")


if __name__ == "__main__":
    main()
