"""The claims of sections 2.4.2, 2.4.3 and A.2 of Liu's thesis, judged on a sweep's scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from globalvol.report.findings import Claim, Verdict
from globalvol.studies.liu_global.sweeps import share_after
from globalvol.studies.verdicts import grade

SETS = ("Supervised NLL", "Zero-shot NLL")
GLOBAL_GARCH, LOCAL_LSTM = "global-garch", "Local LSTM"
_ZERO_SHOT = SETS[1]
_OVERTAKES, _SETTLES, _PLATEAU = 40, 160, 1280  # series, as the thesis found them
_EXPONENTS = np.arange(5, 301) / 100


@dataclass(frozen=True)
class Scaling:
    runs: pd.DataFrame  # `Model`, `Series` and each of SETS
    local: pd.DataFrame  # each of SETS, by local model
    garch: pd.DataFrame  # global GARCH's parameters, by size

    @property
    def networks(self) -> list[str]:
        """The networks, LSTM first: claims that name no architecture are of it."""
        names = [name for name in self.runs["Model"].unique() if name != GLOBAL_GARCH]
        return sorted(names, key=lambda name: name != "lstm")

    def means(self, score: str) -> pd.DataFrame:
        table = self.runs.pivot_table(score, "Series", "Model")
        return table[self.runs["Model"].unique()].rename_axis(columns=None)

    def fits(self) -> pd.DataFrame:
        rows, means = [], self.means(_ZERO_SHOT)
        for name in self.networks:
            runs, scores = self.runs[self.runs["Model"] == name], means[name].dropna()
            if len(scores) > 3 and (gain := scores.iloc[0] - scores.iloc[-1]) > 0:
                fit = power_law(runs["Series"].to_numpy(), runs[_ZERO_SHOT].to_numpy())
                plateau = scores.index[scores <= scores.iloc[-1] + gain / 10][0]
                rows.append({"Model": name, **fit, "Plateau": plateau})
        return pd.DataFrame(rows)

    def claims(self) -> list[Claim]:
        claims = []
        if self.networks:
            claims += [self._more_is_better(), self._overtakes(), self._zero_shot()]
            claims += [self._plateau(), *self._architectures()]
        if len(self.garch):
            claims += [self._garch_is_worse(), self._garch_drifts(), self._garch_settles()]
        return claims

    def _gains(self, score: str) -> pd.Series:
        """Measure each model's gain from its smallest size to its largest."""
        means = self.means(score)
        return means.bfill().iloc[0] - means.ffill().iloc[-1]

    def _more_is_better(self) -> Claim:
        gains = self._gains(_ZERO_SHOT)[self.networks]
        return Claim(
            "Every network improves with the number of series.",
            f"From the smallest size to the largest, zero-shot NLL falls by: {_listed(gains)}. "
            "It holds if it falls for all, and is weaker if for most.",
            grade((gains > 0).mean(), 1, 0.5),
        )

    def _overtakes(self) -> Claim:
        name, rival = self.networks[0], self.local.index[-1]
        ahead = {
            score: _ahead_from(self.means(score)[name].dropna(), self.local.loc[rival, score])
            for score in SETS
        }
        found = " and ".join(
            f"{'never stays ahead' if np.isinf(size) else f'stays ahead from {size:,} series'} "
            f"on {score.lower().removesuffix(' nll')} scores"
            for score, size in ahead.items()
        )
        verdict = grade(-max(ahead.values()), -max(_OVERTAKES, self.runs["Series"].min()), -np.inf)
        return Claim(
            f"A pooled network beats a local one from {_OVERTAKES} series on.",
            f"Against {rival}, {name} {found}. It is weaker if both come later.",
            verdict if rival == LOCAL_LSTM else "not tested",
        )

    def _zero_shot(self) -> Claim:
        largest = self.means(_ZERO_SHOT)[self.networks].ffill().iloc[-1]
        local = self.local[_ZERO_SHOT]
        return Claim(
            "Zero-shot, pooled networks beat local models that were fitted to those very series.",
            f"At the largest size: {_listed(largest)}; {_listed(local)}. It holds if all beat "
            "the best local model, and is weaker if some do.",
            grade((largest < local.min()).mean(), 1, 0),
        )

    def _plateau(self) -> Claim:
        name = self.networks[0]
        share = share_after(self.means(_ZERO_SHOT)[name].dropna(), _PLATEAU)
        found = (
            f"{max(share, 0):.0%} of {name}'s zero-shot gain comes after {_PLATEAU:,} series. It "
            "holds up to 10%, and is weaker below 25%."
        )
        return Claim(
            f"Accuracy plateaus beyond {_PLATEAU:,} series.",
            f"It needs a gain, and sizes at and beyond {_PLATEAU:,}." if np.isnan(share) else found,
            grade(-share, -0.1, -0.25),
        )

    def _architectures(self) -> list[Claim]:
        common = self.means(_ZERO_SHOT)[self.networks].dropna()
        if len(self.networks) < 2 or len(common) < 2:
            return []
        last, at = common.iloc[-1], f"At {common.index[-1]:,} series"
        # The median, or one network that blew up on few series would make the claim hold.
        gain, spread = (common.iloc[0] - last).median(), last.max() - last.min()
        claims = [
            Claim(
                "The amount of data matters far more than the architecture.",
                f"{at}, architectures differ by {spread:.4f}, and their median gain is "
                f"{gain:.4f}. It holds if that is twice the spread, and is weaker if it is larger.",
                grade(gain, 2 * spread, spread),
            )
        ]
        if {"rnn", "lstm", "transformer"} <= set(last.index):
            borne_out = [last.idxmax() == "rnn", last["transformer"] >= last["lstm"]]
            claim = "The plain RNN is the weakest, and the Transformer does not beat the LSTM."
            found = f"{at}: {_listed(last)}. It is weaker if only one part is true."
            claims.append(Claim(claim, found, _all_or_some(borne_out)))
        return claims

    def _garch_is_worse(self) -> Claim:
        gaps = pd.concat(
            self.means(score)[GLOBAL_GARCH].dropna() - self.local.loc["Local GARCH", score]
            for score in SETS
        )
        return Claim(
            "Global GARCH is worse than local GARCH at every size.",
            f"Its NLL less local GARCH's runs from {gaps.min():+.4f} to {gaps.max():+.4f}, and is "
            f"positive in {(gaps > 0).sum()} of {len(gaps)} scores. It is weaker if in most.",
            grade((gaps > 0).mean(), 1, 0.5),
        )

    def _garch_drifts(self) -> Claim:
        supervised, zero_shot = (-self._gains(score)[GLOBAL_GARCH] for score in SETS)
        return Claim(
            "With more series, global GARCH gets worse on the first 10 and better on unseen ones.",
            f"From the smallest size to the largest, NLL changes by {supervised:+.4f} and "
            f"{zero_shot:+.4f}. It is weaker if only one part is true.",
            _all_or_some([supervised > 0, zero_shot < 0]),
        )

    def _garch_settles(self) -> Claim:
        late = self.garch.loc[_SETTLES:, ["alpha", "beta"]]
        spread = (late.max() - late.min()).max() if len(late) > 1 else np.nan
        found = (
            f"From there on, alpha and beta each stay within a range of {spread:.4f}. It holds up "
            "to 0.005, and is weaker below 0.02."
        )
        return Claim(
            f"Global GARCH's parameters settle from {_SETTLES} series on.",
            f"It needs two sizes of {_SETTLES} or more." if np.isnan(spread) else found,
            grade(-spread, -0.005, -0.02),
        )


def power_law(sizes: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Fit floor + excess (size / 10)^-exponent, by a linear fit for each exponent tried."""
    fits = [np.polyfit((sizes / 10) ** -b, scores, 1, full=True) for b in _EXPONENTS]
    best = int(np.argmin([fit[1].sum() for fit in fits]))
    (excess, floor), error = fits[best][0], fits[best][1].sum()
    explained = 1 - error / (len(scores) * scores.var())
    return {
        "Floor": floor,
        "Excess at 10": excess,
        "Exponent": _EXPONENTS[best],
        "R squared": explained,
    }


def _ahead_from(scores: pd.Series, rival: float) -> float:
    """Find the size from which every score is below the rival's; infinity if the last is not."""
    ahead = scores.index[(scores < rival)[::-1].cummin()[::-1]]
    return ahead[0] if len(ahead) else np.inf


def _all_or_some(parts: list[bool]) -> Verdict:
    return grade(float(np.mean(parts)), 1, 0)


def _listed(scores: pd.Series) -> str:
    return ", ".join(f"{name} {value:.4f}" for name, value in scores.items())
