"""What predicts the mid-price over the next 20 trades: Liu's chapter 3.

Each part returns its sections and its claims.
"""

from globalvol.core.errors import extra
from globalvol.core.progress import progress
from globalvol.report.findings import Findings
from globalvol.studies.lab import Lab
from globalvol.studies.liu_order_books.bench import Bench
from globalvol.studies.liu_order_books.formats import formats
from globalvol.studies.liu_order_books.pooling import pooling
from globalvol.studies.liu_order_books.saliency import saliency
from globalvol.studies.liu_order_books.settings import Settings, check
from globalvol.studies.liu_order_books.stocks import load_stocks
from globalvol.studies.liu_order_books.variables import variables

__all__ = ["Settings", "run"]
_PARTS = {"formats": formats, "saliency": saliency, "variables": variables, "pooling": pooling}


def run(settings: Settings, lab: Lab) -> Findings:
    check(settings, list(_PARTS))
    for module in ("sklearn", "lightgbm"):
        extra(module, "ml")
    stocks, summary = load_stocks(settings)
    parts = [part for name, part in _PARTS.items() if name in settings.parts]
    sections, claims = [], []
    with progress("Price discovery", len(parts)) as step:
        bench = Bench(stocks, settings, lab, lambda note: step(0, note=note))
        for part in parts:
            own_sections, own_claims = part(bench)
            sections += own_sections
            claims += own_claims
            step()
    title = "Price discovery from order books"
    return Findings(title, summary, settings.data.path is None, sections, claims)
