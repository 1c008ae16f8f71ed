"""The state of a cycle in plain sentences, for the terminal and the report."""

from typing import Any

import pandas as pd

from skregime.evaluation.cycle import Cycle
from skregime.report.words import period_name

NOW = "Is the economy contracting?"
SINCE = "Since when?"
WHICH = "Which series say so?"
AHEAD = "And in the coming year?"
NO_CYCLE = "Do these series share a cycle?"

# The answers below each of these probabilities.
_VERDICTS = {0.2: "No.", 0.5: "Probably not.", 0.8: "Probably.", float("inf"): "Yes."}
# A series takes a side if it moves the log odds by this much.
_TELLING = 0.1
_MOST_NAMED = 5
# The factor is near its average within so many standard deviations.
_NEAR = 0.5


def chance(probability: float) -> str:
    """No model is certain."""
    if probability < 0.005:
        return "under 1%"
    return "over 99%" if probability >= 0.995 else f"{probability:.0%}"


def _series(names: Any, most: int | None = _MOST_NAMED) -> str:
    words = list(map(str, names))
    if most is not None and len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _now(cycle: Cycle) -> str:
    probabilities = cycle.probabilities()
    latest = probabilities.iloc[-1]
    verdict = next(words for limit, words in _VERDICTS.items() if latest < limit)
    text = f"{verdict} The probability of a contraction in {probabilities.index[-1]} is"
    known = cycle.growth.iloc[-1].count()
    if known < (count := cycle.growth.shape[1]):
        return f"{text} {chance(latest)}, with {known} of the {count} series known up to then."
    return f"{text} {chance(latest)}."


def _since(cycle: Cycle) -> str:
    index = cycle.levels.index
    if cycle.episodes.empty:
        return f"No contraction is found since the data begins in {index[0]}."
    last = cycle.episodes.iloc[-1]
    if last["end"] == index[-1]:
        length = f"{last['periods']} {period_name(index)}{'s' if last['periods'] > 1 else ''}"
        return f"The contraction began in {last['start']}, and has lasted {length}."
    dates = f"from {last['start']} to" if last["periods"] > 1 else "in"
    return (
        f"The economy has been expanding since {last['end'] + 1}. The last contraction was "
        f"{dates} {last['end']}."
    )


def _which(cycle: Cycle) -> str:
    parts = cycle.contributions
    parts = parts[parts.abs().sort_values(ascending=False, kind="stable").index]
    sides = {
        "expansion": parts.index[parts < -_TELLING],
        "contraction": parts.index[parts > _TELLING],
    }
    order = list(sides)[:: -1 if cycle.probabilities().iloc[-1] > 0.5 else 1]
    said = [
        f"For {side}: {_series(sides[side]) if len(sides[side]) else 'none'}." for side in order
    ]
    return " ".join(said)


def _ahead(cycle: Cycle) -> str:
    index = cycle.levels.index
    at_any_time, at_the_end = cycle.coming_year()
    end = index[-1] + cycle.year
    basis = "That rests on how long past phases have lasted, and on no leading indicator."
    if cycle.probabilities().iloc[-1] > 0.5:
        return f"The chance of a contraction in {end}, a year on, is {chance(at_the_end)}. {basis}"
    return f"The chance of a contraction at some time up to {end} is {chance(at_any_time)}. {basis}"


def _no_cycle(cycle: Cycle) -> str:
    advice = "More years, or series such as employment, production, income and sales, may show one."
    if not cycle.together:
        return f"No. They do not move together, so there is no probability to give. {advice}"
    if cycle.swings_are_long:
        return (
            "No. They move together, but in swings that are too long for contractions, as prices "
            f"do. So there is no probability to give. {advice}"
        )
    latest = cycle.factor.iloc[-1]
    place = "near" if abs(latest) < _NEAR else "below" if latest < 0 else "above"
    return (
        "No. They move together, but show no clear phases of contraction and expansion "
        f"(p = {cycle.model._result.state.pvalue:.2f}), so there is no probability to give. In "
        f"{cycle.levels.index[-1]} their common growth is {place} its trend. {advice}"
    )


def answers(cycle: Cycle) -> dict[str, str]:
    """By question."""
    if not cycle.exists:
        return {NO_CYCLE: _no_cycle(cycle)}
    return {NOW: _now(cycle), SINCE: _since(cycle), WHICH: _which(cycle), AHEAD: _ahead(cycle)}


def cautions(cycle: Cycle) -> list[str]:
    """The fit's warnings, without those that the answers put better."""
    told = ("share no cycle", "are the high regime")
    said = []
    for warning in cycle.warnings:
        text = str(warning)
        if getattr(warning, "kind", "") == "suitability":  # Its advice is of other models.
            text = f"{text.partition('. ')[0]}. Give it seasonally adjusted."
        if not any(words in text for words in told):
            said.append(text)
    if not cycle.exists:  # Nothing is shown of the regimes' parameters.
        said = [text for text in said if not text.startswith("On a bound")]
    return list(dict.fromkeys(said))


def left_out(cycle: Cycle) -> list[str]:
    """A sentence for each reason."""
    by_reason: dict[str, list[Any]] = {}
    for name, reason in cycle.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    return [
        f"Left out{', each' * (len(names) > 1)} because {reason}: {_series(names, None)}."
        for reason, names in by_reason.items()
    ]


def series_table(cycle: Cycle) -> pd.DataFrame:
    """A row for each series that is used. With a cycle, the most telling are first."""
    rows = {}
    for name, column in cycle.levels.items():
        dates = column.dropna().index
        dates = dates.asfreq("Q") if name in cycle.model.quarterly_ else dates
        rows[name] = [cycle.transformations[name], str(dates[0]), str(dates[-1])]
    table = pd.DataFrame(rows, ["transformation", "first", "last"]).T.rename_axis("series")
    if not cycle.exists:
        return table
    falls = cycle.direction * cycle.model.loadings_ > 0
    table["in contractions"] = falls.map({True: "falls", False: "rises"})
    table["log odds"] = cycle.contributions
    return table.sort_values("log odds", key=abs, ascending=False, kind="stable")
