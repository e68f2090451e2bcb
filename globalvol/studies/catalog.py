"""The shipped studies. Each name has its module here, and its defaults in conf/study/NAME.yaml."""

from importlib import import_module
from types import ModuleType

_MODULES = {
    "bagging": "mcaleer_medeiros.bagging",
    "bic-memory": "lee.bic_memory",
    "data-scale": "liu_global.data_scale",
    "diversity": "liu_global.diversity",
    "har-vs-ml": "audrino_chassot.har_vs_ml",
    "har-windows": "audrino_chassot.har_windows",
    "local": "liu_global.local",
    "memory": "liu_global.memory",
    "news-impact": "liu_global.news_impact",
    "outlier": "liu_global.outlier",
    "price-discovery": "liu_order_books",
    "realrech": "liu_realrech.realrech",
    "residuals": "liu_global.residuals",
    "rv-networks": "shallow_networks.rv_networks",
    "width": "liu_global.width",
    "years": "liu_global.years",
}


def shipped_study(name: str) -> ModuleType:
    return import_module(f"globalvol.studies.{_MODULES[name]}")
