"""Results as strict JSON."""

import json
from collections.abc import Mapping
from typing import Any, Protocol

from ..reliability import plain_values


class HasDict(Protocol):
    def to_dict(self) -> Mapping[str, Any]: ...


def to_json(result: HasDict) -> str:
    """One JSON object. NaN and infinity, which JSON lacks, become null."""
    return json.dumps(plain_values(result.to_dict()), indent=2, allow_nan=False)
