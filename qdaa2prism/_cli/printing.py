"""Results on stdout."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any


def print_json(result: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes "inf", "-inf" or "nan"."""
    print(json.dumps(_strict(result), allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def interval(low: float, high: float) -> str:
    return f"[{low:.10g}, {high:.10g}]"
