"""The report's section on a droplet."""

import numpy as np

from rtproc.analysis.core import Analysis
from rtproc.analysis.results import Findings
from rtproc.reporting import charts
from rtproc.reporting.impact import opening, panels, profile_chart, sheets
from rtproc.reporting.parts import Chart, Part, Section

_AGE = "Time since the impact", "s"


def sections(analysis: Analysis) -> list[Section]:
    found = analysis.experiment
    assert found is not None
    parts = opening(analysis, found)
    if "age" in found.data:
        caption = (
            "Here h is the heat flux over the wall's excess on the droplet's first temperature."
        )
        parts += [
            *_heat(found),
            *_spreading(found),
            *profile_chart(found, "droplet_profiles", caption * ("radial_h" in found.data)),
        ]
    return [Section("Droplet", parts + sheets(found, "droplet"))]


def _heat(found: Findings) -> list[Part]:
    if "power" not in found.data:
        return []
    age, end = found.data["age"].values, found["end_time"].value - found["start_time"].value
    data = found.data.isel(time=(age >= -0.1 * end) & (age <= end))
    sheet, axes = panels(2)
    for panel, key in zip(axes, ("power", "energy"), strict=True):
        for name, label in ((key, "Total"), (f"excess_{key}", "Above the level before")):
            if name in data:
                charts.curve(panel, data["age"], data[name], name=label)
        charts.label(panel, _AGE, (key.capitalize(), data[key].units))
    charts.legend_below(sheet)
    return [Chart("droplet_heat", sheet, "Power through the region, and its integral in time.")]


def _spreading(found: Findings) -> list[Part]:
    """Against the logarithm of time, since a droplet spreads in milliseconds and cools for long."""
    data = found.data.isel(time=found.data["age"].values > 0)
    size, name = "spreading_factor", "Spreading factor D/d"
    if size not in data and f"flux_{size}" not in data:
        size, name = "diameter", "Diameter D"
    drawn = {
        "Cooling effectiveness": {"effectiveness": None},
        name: {size: "Temperature change", f"flux_{size}": "Excess heat flux"},
    }
    drawn = {title: keys for title, keys in drawn.items() if any(key in data for key in keys)}
    if not drawn:
        return []
    scaled = "dimensionless_time" in data
    x = data["dimensionless_time" if scaled else "age"].values
    # Evenly spaced on the axis, so that thinning a long run does not take the first frames.
    kept = np.unique(np.geomspace(1, len(x), 1000).round().astype(int)) - 1
    sheet, axes = panels(len(drawn))
    for panel, (title, keys) in zip(axes, drawn.items(), strict=True):
        for key in (key for key in keys if key in data):
            values, band, unit = data[key].values[kept], None, data[key].units
            if key == "effectiveness" and (peak := found["greatest_effectiveness"]).value:
                band = np.abs(values * peak.uncertainty / peak.value)
            charts.curve(panel, x[kept], values, band, name=keys[key])
        panel.set_xscale("log")
        panel.set_ylim(bottom=min(0, panel.dataLim.y0))
        charts.label(panel, ("t·u/d", "") if scaled else _AGE, (title, unit))
        charts.legend(panel, loc="lower right")
    sentences = {
        "Cooling effectiveness": "Effectiveness is the excess energy over m·c·(wall before − "
        "droplet); its band has the relative uncertainty of its greatest value.",
        name: "D is where a radial profile has half its depth. The flux follows the liquid's edge, "
        "while the temperature remembers where it has been.",
    }
    return [Chart("droplet_spreading", sheet, " ".join(sentences[title] for title in drawn))]
