"""Fit synthetic data whose true scaling factors are both 1, and print the summary."""

import dnafp

if __name__ == "__main__":
    climate = dnafp.datasets.make_climate(seed=0)
    print(climate)
    print(climate.model().fit().summary())
