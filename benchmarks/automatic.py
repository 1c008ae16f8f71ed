"""AutoRegime against statsforecast. AutoARIMA is slow, so that pair is timed once."""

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

        def peer(kind, y=y):
            return lambda: kind(season_length=12).fit(y.to_numpy()).predict(12, level=[90])

        ours()
        own, ets = race(ours, peer(AutoETS), repeat=3)
        once, arima = race(ours, peer(AutoARIMA), repeat=1)
        rows.append([name, own, ets, arima, ets / own, arima / once])
    rows.append(["Geometric mean", *np.exp(np.log([row[1:] for row in rows]).mean(axis=0))])
    header = ["Series", "Ours", "AutoETS", "AutoARIMA", "Times (target 1)", "Times (target 10)"]
    print_table("Seconds for a fit to 700 months and a 12-step interval", header, rows)


def main() -> None:
    warnings.simplefilter("ignore")
    fits(read_panel())


if __name__ == "__main__":
    main()
