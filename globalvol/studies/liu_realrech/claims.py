"""Chapter 4's claims, and the rules that judge them. Only the thesis's four models compete."""

import pandas as pd

from globalvol.report.findings import Claim, Verdict
from globalvol.studies.liu_realrech.contests import (
    OPTIONS,
    RISK_SCORES,
    Contest,
    by_score,
    earnings,
)
from globalvol.studies.liu_realrech.fits import EVIDENCE, Fits
from globalvol.studies.verdicts import grade

RULES = (
    "A claim that RealRECH is best holds if it is so on most series, and is "
    "weaker if it is best only on average, or on more series than any other. A claim about every "
    "series or score holds if true of all, and is weaker if true of most."
)
_BEST = {
    "RealRECH has the lowest MSE against realized volatility (4.2).": ["MSE"],
    "RealRECH has the lowest MAD against realized volatility (4.3).": ["MAD"],
    "RealRECH has the best predictive score, on 16 of 31 indices (4.4).": ["PPS"],
    "RealRECH has the best 1% VaR and ES, on 17 or 18 of 31 (4.4).": ["Quantile 1%", "FZ 1%"],
    "RealRECH has the best 5% VaR and ES, on 22 or 23 of 31 (4.4).": ["Quantile 5%", "FZ 5%"],
    "RealRECH earns most in the option market, on 21 of 31 (4.5).": [OPTIONS],
}
_DUELS = {
    "realgarch": "RealRECH earns from RealGARCH when only they trade, on 27 of 31 (4.5).",
    "rech": "RealRECH earns from RECH when only they trade, on 22 of 31 (4.5).",
}
_ORDER: tuple[Verdict, ...] = ("does not hold", "weaker", "holds")


def claims(fits: Fits, contests: list[Contest], standings: pd.DataFrame) -> list[Claim]:
    """Judge the claims, from `standings` of the four models alone."""
    evidence = fits.evidence.pivot_table(EVIDENCE, "Series", "Model")
    found = [
        best_claim(
            "RealRECH has the highest marginal likelihood, on 28 of 31 (4.1).", {"": -evidence}
        ),
        *_of_parameters(fits.draws),
    ]
    losses = standings.pivot_table("loss", ["Score", "Series"], "Model")
    found += [
        best_claim(text, {k: losses.loc[k] for k in scores}) for text, scores in _BEST.items()
    ]
    for rival, text in _DUELS.items():
        found.append(best_claim(text, {"": -earnings(contests, [rival, "realrech"])}))
    wins = by_score(standings, "wins", "sum").loc[list(RISK_SCORES)]
    in_set = by_score(standings, "in_set", "sum")
    return [
        *found,
        _always(
            "On the scores of returns, RECH is best on more indices than RealGARCH (4.4).",
            wins["rech"] > wins["realgarch"],
            "scores",
        ),
        _always(
            "On every score, RealRECH is the most often in the 75% confidence set (4.6).",
            in_set["realrech"] == in_set.max(axis=1),
            "scores, ties included",
        ),
    ]


def _of_parameters(draws: pd.DataFrame) -> list[Claim]:
    beta1 = draws[draws["Model"] == "realrech"].groupby("Series")["beta1"]
    gamma = draws.pivot_table("gamma", "Series", "Model")
    return [
        _always(
            "RealRECH's beta1 is always clearly above zero (4.1).",
            beta1.mean() > 2 * beta1.std(),
            "series, by two posterior deviations",
        ),
        _always(
            "RealRECH's gamma is always below RealGARCH's (4.1).",
            gamma["realrech"] < gamma["realgarch"],
            "series",
        ),
    ]


def best_claim(claim: str, losses: dict[str, pd.DataFrame]) -> Claim:
    """Judge a claim to be best by its worst score. Tables have series down and models across."""
    ranks, sentences = [], []
    for score, table in losses.items():
        wins = table.idxmin(axis=1).value_counts().reindex(table.columns, fill_value=0)
        on_average, ours = table.mean().idxmin(), wins["realrech"]
        leads = on_average == "realrech" or ours > wins.drop("realrech").max()
        ranks.append(2 if 2 * ours > len(table) else int(leads))
        counts = ", ".join(f"{model} {count}" for model, count in wins.items())
        label = f"{score} wins" if len(losses) > 1 else "Wins"
        sentences.append(f"{label}: {counts}. Best on average: {on_average}.")
    return Claim(claim, " ".join(sentences), _ORDER[min(ranks)])


def _always(claim: str, holds: pd.Series, what: str) -> Claim:
    verdict = grade(holds.mean(), 1, 0.5)
    return Claim(claim, f"True of {holds.sum()} of {len(holds)} {what}.", verdict)
