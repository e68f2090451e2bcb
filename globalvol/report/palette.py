"""The colours of a page's figures."""

from collections.abc import Iterable

# Distinct to colour-blind readers too. Red is kept for exceedances.
COLORS = ("#1f5fa8", "#e08a00", "#12907a", "#9a5cb4", "#56aee0", "#7a5230", "#d878a8", "#5a6676")
INK, SOFT, FAINT, RULE, ALARM = "#1c2430", "#5a6676", "#aab4c0", "#e3e7ec", "#c8321f"
MODEL = "model"
_DASHES = ("-", "--", ":")


class Palette:
    """Gives a name the next look when it is first drawn, and the same one ever after."""

    def __init__(self, models: Iterable[str] = ()) -> None:
        self._places = {MODEL: {name: place for place, name in enumerate(models)}}

    def look(self, kind: str, name: str) -> tuple[str, str]:
        """Give a colour and dashes. Each `kind` of name, such as models, starts from the first."""
        places = self._places.setdefault(kind.casefold(), {})
        lap, color = divmod(places.setdefault(name, len(places)), len(COLORS))
        return COLORS[color], _DASHES[lap % len(_DASHES)]
