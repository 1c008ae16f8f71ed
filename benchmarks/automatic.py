"""AutoRegime against statsforecast. A seasonal AutoARIMA is slow, so that pair is timed once."""

import warnings

import numpy as np

import skregime as sr
from benchmarks.common import print_table, race
from calibration.forecasting import read_panel

SERIES = ["UNRATE", "INDPRO", "FEDFUNDS", "CPIAUCSL", "HOUST"]


def fits(panel) -> None:
    from statsforecast.models import AutoARIMA, AutoETS

    rows = []
    for name in SERIES:
        y = panel[name][:"2019-12"][-700:]

        def ours(y=y):
            density = sr.AutoRegime(random_state=0).fit(y).predict_density(range(1, 13))
            return density.quantiles([0.05, 0.95])

        def peer(kind, season, y=y):
            return lambda: kind(season_length=season).fit(y.to_numpy()).predict(12, level=[90])

        ours()
        own, ets, plain = race(ours, peer(AutoETS, 12), peer(AutoARIMA, 1), repeat=3)
        once, seasonal = race(ours, peer(AutoARIMA, 12), repeat=1)
        rows.append([name, own, ets, seasonal, plain, ets / own, seasonal / once, plain / own])
    rows.append(["Geometric mean", *np.exp(np.log([row[1:] for row in rows]).mean(axis=0))])
    header = ["Series", "Ours", "AutoETS", "AutoARIMA", "Without a season"]
    header += ["Times faster than the first (target 1)", "The second (target 10)", "The third"]
    print_table("Seconds for a fit to 700 months and a 12-step interval", header, rows)


def main() -> None:
    warnings.simplefilter("ignore")
    fits(read_panel())


if __name__ == "__main__":
    main()
