"""What a sample says of the receivers and the link, before any car is looked at."""

from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import mask_of
from headway_wayside.core.messages import Alarm, AlarmKind, Sample


def link_alarm(layout: Layout, time_s: float, detail: str) -> Alarm:
    return Alarm(time_s, AlarmKind.LINK_FAULT, range(layout.loop_count), detail)


def link_trouble(layout: Layout, previous: Sample | None, sample: Sample) -> str | None:
    """Why the sample is no use at all."""
    if previous is not None and sample.check != previous.check + 1:
        return f"check {sample.check} came after {previous.check}"
    if sample.occupied >> layout.loop_count or (
        sample.silent and not all(0 <= n < len(layout.receivers) for n in sample.silent)
    ):
        return "a sample names loops or receivers that do not exist"
    return None


def silence(sample: Sample, receiver: int) -> str:
    return f"receiver {receiver} {dict(sample.causes).get(receiver, 'is silent')}"


def silent_alarms(
    layout: Layout, previous: Sample | None, sample: Sample, time_s: float
) -> list[Alarm]:
    newly_silent = sample.silent - previous.silent if previous else sample.silent
    return [
        Alarm(time_s, AlarmKind.SILENT_RECEIVER, layout.receivers[n], silence(sample, n))
        for n in sorted(newly_silent)
    ]


def unheard_loops(layout: Layout, sample: Sample) -> int:
    return sum(mask_of(layout.receivers[receiver]) for receiver in sample.silent)
