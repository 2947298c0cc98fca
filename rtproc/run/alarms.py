"""What someone at the rig must know at once. An alarm stays on for the rest of its run."""

from rtproc.engine.quality import Quality
from rtproc.rig.model import Settings
from rtproc.run.status import Alarm


def alarms(settings: Settings, quality: Quality, dropped: int, skipped: int) -> list[Alarm]:
    found = []
    limit = settings.alarms.temperature_limit if settings.alarms else None
    if limit is not None and quality.hottest >= limit:
        message = f"the wall reached {quality.hottest:.1f} °C; its limit is {limit:g} °C"
        found.append(Alarm(kind="temperature", message=message))
    if quality.most_saturated:
        message = f"up to {quality.most_saturated:,} pixels in a frame are too hot to measure"
        found.append(Alarm(kind="saturation", message=message))
    if dropped:
        found.append(Alarm(kind="drops", message=f"{dropped:,} frames were lost"))
    if skipped:
        message = f"{skipped:,} frames were stored without their maps; a replay can make those"
        found.append(Alarm(kind="overload", message=message))
    return found
