"""The switching factor model: recessions in real time and ahead, nowcasts, and false cycles."""

import argparse
import warnings
from functools import partial
from importlib.resources import files

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.api import Logit, add_constant
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import skregime as sr
from benchmarks.common import print_table, shares
from calibration.autoregressive import repeat
from examples.common import read_data
from skregime._parallel import stream
from skregime.analysis.joining import named_series
from skregime.evaluation.cycle import find_cycle
from tests.models.factor.us_data import (
    COINCIDENT,
    by_vintage,
    fred_md,
    latest_vintage,
    recession,
    releases,
    vintages,
    with_gdp,
)

#: At a month's end, the coincident series are known up to so many months before it.
PUBLICATION_LAGS = [1, 1, 2, 3]
HORIZONS = [3, 6, 12]
#: The term spread leads by a year, so it is known for every month that is forecast.
SPREAD_LEAD = 12
SAHM_LEVEL = 0.5
# FRED-MD begins with its 48 series of output, income and labour.
REAL_SERIES = 48
COUNTRIES = {"DEU": "Germany", "ITA": "Italy", "JPN": "Japan", "MEX": "Mexico", "ESP": "Spain"}
ACCOUNTS = ["gdp_real", "cons_hh_real", "inv_real", "exports_real", "imports_real"]
# Periods, series, the factor's lags, Student's degrees of freedom, and the frequency.
LINEAR_PANELS = {
    "4 series, white factor": (400, 4, [0.0], None, "M"),
    "4 series, AR(1) of 0.5": (400, 4, [0.5], None, "M"),
    "4 series, AR(1) of 0.9": (400, 4, [0.9], None, "M"),
    "8 series, AR(2), 50 years": (600, 8, [0.3, 0.4], None, "M"),
    "20 series, heavy tails": (400, 20, [0.6], 4, "M"),
    "4 series, 10 years": (120, 4, [0.5], None, "M"),
    "3 quarterly series, heavy tails": (120, 3, [0.6], 5, "Q"),
}
# Periods, the probabilities of staying low and high, the gap between the means, and the frequency.
SWITCHING_PANELS = {
    "25 years": (300, 0.9, 0.98, 2.0, "M"),
    "40 years, mild contractions": (480, 0.9, 0.98, 1.5, "M"),
    "25 years, regimes of equal length": (300, 0.95, 0.95, 2.0, "M"),
    "30 years by quarter": (120, 0.75, 0.95, 2.0, "Q"),
}


def scored(name, low):
    """A row for probabilities by (vintage, date)."""
    scores = sr.score_probabilities(low, recession())
    held = recession()[low.index.get_level_values(1)].to_numpy()
    called = low.to_numpy() > 0.5
    missed = f"{(held & ~called).sum()} of {held.sum()}"
    return [name, f"{scores['auc']:.3f}", f"{scores['qps']:.3f}", (called & ~held).sum(), missed]


def calls(name, low):
    """The first month above one half of each recession, and the months that were wrongly so."""
    months = low.index.get_level_values(1)[low.to_numpy() > 0.5]
    firsts = [months[months >= start].min() for start in ("2001-01", "2008-01", "2020-03")]
    false = months[~recession()[months].to_numpy()]
    return [name, *firsts, ", ".join(map(str, false[:8])) + (", ..." if len(false) > 8 else "")]


def real_time(jobs):
    newest = sr.real_time_probabilities(sr.MarkovFactor(), vintages(), n_jobs=jobs)["low"]
    rates = by_vintage("UNRATE")
    sahm = {vintage: sr.sahm_rule(rates[vintage].dropna()) for vintage in vintages()}
    signals = {
        vintage: (rule.dropna() >= SAHM_LEVEL).astype(float) for vintage, rule in sahm.items()
    }
    newest_signal = pd.concat({vintage: signal[-1:] for vintage, signal in signals.items()})

    table = releases()
    index = pd.MultiIndex.from_frame(table[["vintage", "date"]])
    fits = {one: sr.MarkovFactor().fit(vintages()[one]) for one in index.unique(0)}
    same_months = {
        "`MarkovFactor`": [fits[one].regime_probabilities()["low"][month] for one, month in index],
        "Published": table["published"].to_numpy(),
        "Sahm rule": [signals[one].asof(month) for one, month in index],
    }
    header = ["", "AUC", "QPS", "False months", "Months missed"]
    rows = [scored(name, pd.Series(low, index)) for name, low in same_months.items()]
    print_table(f"The newest month of {len(table)} published releases", header, rows)
    both = {"`MarkovFactor`": newest, "Sahm rule": newest_signal}
    rows = [scored(name, low) for name, low in both.items()]
    print_table(f"The newest month of {len(newest)} vintages", header, rows)
    rows = [calls(name, low) for name, low in both.items()]
    print_table("First calls", ["", "2001", "2008", "2020", "False months"], rows)


def months_of(year):
    return pd.period_range(f"{year}-01", f"{year}-12", freq="M")


def a_year_ahead(number):
    """Each month's probabilities at the horizons, from models fitted to the years before."""
    origins = months_of(1980 + number)
    growth = latest_vintage()
    spread = (fred_md()["GS10"] - fred_md()["TB3MS"]).rename("spread")
    X = spread.set_axis(spread.index + SPREAD_LEAD).to_frame()
    past = growth[: origins[0] - 1]
    models = [sr.MarkovFactor(transition=["spread"]).fit(past, X=X), sr.MarkovFactor().fit(past)]
    found = np.empty((3, len(origins), len(HORIZONS)))
    for row, origin in enumerate(origins):
        for place, model in enumerate(models):
            model.update(growth[origin:origin], update_params=False)
            found[place, row] = model.predict_regimes(HORIZONS)["low"]
    for column, horizon in enumerate(HORIZONS):
        known = spread[: origins[0] - 1 - horizon]
        outcomes = recession()[known.index + horizon].to_numpy(float)
        logit = Logit(outcomes, add_constant(known.to_numpy())).fit(disp=False)
        found[2, :, column] = logit.predict(add_constant(spread[origins].to_numpy()))
    return found


def ahead(jobs):
    origins = pd.period_range("1980-01", "2019-12", freq="M")
    outcomes = np.column_stack([recession()[origins + horizon] for horizon in HORIZONS])
    forecasts = np.concatenate(repeat(a_year_ahead, 40, jobs), axis=1)
    names = ["`MarkovFactor` with the spread", "Without it", "A logit on the spread"]
    named = dict(zip(names, forecasts, strict=True)) | {"The best constant": outcomes.mean(axis=0)}
    rows = [
        [name, *(f"{score:.3f}" for score in np.mean((low - outcomes) ** 2, axis=0))]
        for name, low in named.items()
    ]
    print_table("Brier scores, 1980 to 2019", ["Months ahead", *map(str, HORIZONS)], rows)


def known_in(month):
    """Up to the end of the month's quarter, with what had not yet been published left blank."""
    last = month.asfreq("Q").asfreq("M", "end")
    known = with_gdp()[:last].copy()
    for name, lag in zip(COINCIDENT, PUBLICATION_LAGS, strict=True):
        known.loc[month - lag + 1 :, name] = np.nan
    known.loc[last, "GDPC1"] = np.nan
    return known


def a_year_of_nowcasts(number):
    """For each month and model: the error in the quarter's growth, and whether it was covered."""
    months = months_of(2000 + number)
    first = known_in(months[0])
    model = sr.MarkovFactor().fit(first)
    peer = DynamicFactorMQ(first, k_endog_monthly=len(COINCIDENT)).fit(disp=False)
    found = []
    for month in months:
        known = known_in(month)
        last = known.index[-1]
        model.update(known, update_params=False)
        found.append(model.nowcast(coverage=0.9).loc[last, "GDPC1"].to_numpy())
        applied = peer.apply(known, k_endog_monthly=len(COINCIDENT))
        estimate = applied.get_prediction(last, last, information_set="smoothed")
        limits = estimate.conf_int(alpha=0.1)[["lower GDPC1", "upper GDPC1"]]
        found.append([estimate.predicted_mean["GDPC1"].item(), *limits.iloc[0]])
    mean, lower, upper = np.reshape(found, (len(months), -1, 3)).T
    outcomes = with_gdp()["GDPC1"][months.asfreq("Q").asfreq("M", "end")].to_numpy()
    return outcomes - mean, (lower <= outcomes) & (outcomes <= upper)


def nowcasts(jobs):
    errors, covered = repeat(a_year_of_nowcasts, 20, jobs).transpose(1, 2, 0, 3)
    names = ["`MarkovFactor`", "`DynamicFactorMQ`"]
    rows = []
    for name, own, inside in zip(names, errors, covered, strict=True):
        annualised = 4 * np.sqrt(np.mean(own.reshape(-1, 3) ** 2, axis=0))
        rows.append([name, *annualised, ", ".join(shares(inside.reshape(-1, 3).mean(axis=0)))])
    header = ["RMSE at the end of month", "1", "2", "3", "Inside the 90% interval"]
    print_table("GDP growth at an annual rate, 2000 to 2019", header, rows)


def claims_a_cycle(factor, count, shocks, freq, rng):
    own = [lfilter([0.8], [1, -rng.uniform(-0.3, 0.4)], shocks(len(factor))) for _ in range(count)]
    y = np.outer(factor, rng.uniform(0.5, 1.2, count)) + np.transpose(own)
    dates = pd.period_range("1970", periods=len(y), freq=freq)
    return sr.MarkovFactor().fit(pd.DataFrame(y, dates)).has_cycle_


def false_cycle(design, number):
    length, count, lags, df, freq = LINEAR_PANELS[design]
    rng = stream(27, list(LINEAR_PANELS).index(design), number)

    def shocks(size):
        return (
            rng.normal(size=size) if df is None else rng.standard_t(df, size) * np.sqrt(1 - 2 / df)
        )

    factor = lfilter([1], [1, *np.negative(lags)], shocks(2 * length))[length:]
    return claims_a_cycle(factor / factor.std(), count, shocks, freq, rng)


def true_cycle(design, number):
    length, stay_low, stay_high, gap, freq = SWITCHING_PANELS[design]
    rng = stream(28, list(SWITCHING_PANELS).index(design), number)
    high = [True]
    for draw in rng.random(length - 1):
        high.append(draw < (stay_high if high[-1] else 1 - stay_low))
    factor = gap * np.array(high) + 0.6 * rng.normal(size=length)
    return claims_a_cycle(factor, 4, rng.standard_normal, freq, rng)


def simulated(samples, jobs):
    for title, study, designs, count in (
        ("One regime", false_cycle, LINEAR_PANELS, samples),
        ("Two regimes", true_cycle, SWITCHING_PANELS, samples // 4),
    ):
        rates = {design: repeat(partial(study, design), count, jobs).mean() for design in designs}
        rows = [[design, *shares(rate)] for design, rate in rates.items()]
        print_table(f"{title}, {count} samples", ["Panel", "A cycle is claimed"], rows)


def other_panels():
    """Smoothed probabilities from other series and periods."""
    growth = sr.StationaryTransformer().fit_transform(fred_md())
    growth.insert(0, "INDPRO", growth.pop("INDPRO"))
    four = growth[COINCIDENT]
    panels = {
        "The four series": four,
        "The same from 1990": four["1990":],
        "The same from 2000": four["2000":],
        "The same by quarter": four.groupby(four.index.asfreq("Q")).sum(min_count=3),
        "Production, unemployment, claims, retail sales": growth[
            ["INDPRO", "UNRATE", "CLAIMSx", "RETAILx"]
        ],
        "Output, income and labour": growth.iloc[:, :REAL_SERIES],
        "All of FRED-MD": growth,
        "All from 1990": growth["1990":],
        "Those that the command keeps": find_cycle(named_series([fred_md()["1990":]])).growth,
    }
    rows = []
    for name, y in panels.items():
        model = sr.MarkovFactor().fit(y)
        low = model.regime_probabilities()[model.contraction_]
        held = recession().groupby(recession().index.asfreq(y.index.freq)).mean() > 0.5
        scores = sr.score_probabilities(low, held)
        figures = [f"{scores[key]:.3f}" for key in ("auc", "qps", "constant_qps")]
        rows.append([name, y.shape[1], model.has_cycle_, *figures])
    header = ["US panel", "Series", "Has a cycle", "AUC", "QPS", "Of a constant"]
    print_table("Other panels, with hindsight", header, rows)


def other_countries():
    """As the command takes them. The quarterly accounts are the OECD's, as puremacro ships them."""
    accounts = pd.read_csv(files("puremacro.replication.data") / "qna40_panel.csv")
    accounts.index = pd.PeriodIndex(accounts["date"], freq="Q")
    panels = {
        name: accounts.loc[accounts["code"] == code, ACCOUNTS] for code, name in COUNTRIES.items()
    }
    for country in ("France", "Italy"):
        panels[f"{country}, GDP and unemployment"] = read_data(f"{country.lower()}.csv")
    rows = []
    for name, levels in panels.items():
        whole, early = (find_cycle(named_series([one])) for one in (levels, levels[:"2019"]))
        spells = ", ".join(f"{one.start}-{one.end}" for one in whole.episodes.itertuples())
        sample = f"{levels.index[0]} to {levels.index[-1]}"
        rows.append([name, sample, whole.exists, early.exists, spells])
    header = ["Country", "Sample", "Has a cycle", "Before 2020", "Contractions"]
    print_table("Other countries", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400, help="of each simulated panel")
    parser.add_argument("--jobs", type=int, default=-1)
    parts = ["real-time", "ahead", "nowcasts", "simulated", "panels", "countries"]
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    studies = {
        "real-time": partial(real_time, options.jobs),
        "ahead": partial(ahead, options.jobs),
        "nowcasts": partial(nowcasts, options.jobs),
        "simulated": partial(simulated, options.samples, options.jobs),
        "panels": other_panels,
        "countries": other_countries,
    }
    warnings.simplefilter("ignore")
    for name, study in studies.items():
        if options.only in (None, name):
            study()


if __name__ == "__main__":
    main()
