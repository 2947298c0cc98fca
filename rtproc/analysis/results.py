"""The forms that results take: numbers with their budgets, curves, maps and tables."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike


def keyed(name: str, unit: str) -> str:
    """A name with its unit: "h" and "W m-2 K-1" give "h_W_m2_K", and "m s-1" gives "_m_s"."""
    words = unit.split()
    if words and "-" in words[0]:
        words.insert(0, "per")
    return "_".join([name, *(re.sub(r"-1$|-", "", word) for word in words)])


def described(
    dimensions: str | Sequence[str], values: ArrayLike, long_name: str, units: str
) -> xr.Variable:
    return xr.Variable(dimensions, values, {"long_name": long_name, "units": units})


def for_json(number: float) -> float | int | None:
    if not math.isfinite(number):
        return None
    return number if isinstance(number, int) else float(number)


@dataclass(frozen=True)
class Result:
    """One number. It is NaN if it cannot be known."""

    name: str
    label: str
    unit: str
    value: float
    budget: Mapping[str, float] = field(default_factory=dict)
    """The standard uncertainty that each source causes."""

    @property
    def key(self) -> str:
        return keyed(self.name, self.unit)

    @property
    def uncertainty(self) -> float:
        """Of independent sources. NaN if none was looked at."""
        return math.hypot(*self.budget.values()) if self.budget else math.nan

    @property
    def uncertainty_key(self) -> str:
        return keyed(f"{self.name}_uncertainty", "K" if self.unit == "degC" else self.unit)


@dataclass(frozen=True)
class Findings:
    """What one part of an analysis found."""

    results: list[Result] = field(default_factory=list)
    data: xr.Dataset = field(default_factory=xr.Dataset)
    """Curves and maps, each with its `long_name` and `units`."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Doubts, and what was left out for want of which key."""

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in self.results}[name]

    def __contains__(self, name: str) -> bool:
        return any(result.name == name for result in self.results)

    @property
    def summary(self) -> dict[str, Any]:
        """Fit for JSON, with units in the keys and None for what is unknown."""
        summary: dict[str, Any] = {}
        budgets = {}
        for result in self.results:
            summary[result.key] = for_json(result.value)
            if result.budget:
                summary[result.uncertainty_key] = for_json(result.uncertainty)
                budgets[result.uncertainty_key] = {
                    source: for_json(share) for source, share in result.budget.items()
                }
        return summary | {"budget": budgets, "notes": list(self.notes)}
