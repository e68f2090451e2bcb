"""A name for any content, by which finished work is found again."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from globalvol.data.panel import Panel


def digest(*parts: Any) -> str:
    """Of arrays and JSON values, nested in any way."""

    def summarize(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            content = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
            return [value.dtype.str, value.shape, content]
        if isinstance(value, Panel):
            return [value.names, value.offsets, value.days, value.channels, value.context]
        return dict(value) if isinstance(value, Mapping) else repr(value)

    text = json.dumps(parts, default=summarize, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
