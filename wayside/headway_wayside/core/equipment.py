"""Finds faults of the receivers and the link in a sample, before any car is checked."""

from headway_wayside.core.layout import Layout
from headway_wayside.core.messages import Alarm, AlarmKind, Sample
from headway_wayside.core.reasons import AlarmCause, Reason, Refusal


def link_alarm(layout: Layout, time_s: float, why: Reason) -> Alarm:
    return Alarm(time_s, AlarmKind.LINK_FAULT, range(layout.loop_count), why)


def link_fault(layout: Layout, previous: Sample | None, sample: Sample) -> Reason | None:
    """Why the whole sample must be rejected, or None."""
    if previous is not None and sample.check != previous.check + 1:
        return Reason(AlarmCause.CHECK_OUT_OF_ORDER, found=sample.check, needed=previous.check + 1)
    if sample.occupied >> layout.loop_count or (
        sample.silent and not all(0 <= n < len(layout.receivers) for n in sample.silent)
    ):
        return Reason(AlarmCause.IMPOSSIBLE_SAMPLE)
    return None


def silence(code: AlarmCause | Refusal, sample: Sample, receiver: int) -> Reason:
    return Reason(code, receiver=receiver, note=dict(sample.causes).get(receiver))


def silent_alarms(
    layout: Layout, previous: Sample | None, sample: Sample, time_s: float
) -> list[Alarm]:
    """An alarm for each receiver that was not silent in the previous sample too."""
    kind, cause = AlarmKind.SILENT_RECEIVER, AlarmCause.RECEIVER_SILENT
    new = sample.silent - previous.silent if previous else sample.silent
    return [
        Alarm(time_s, kind, layout.receivers[n], silence(cause, sample, n)) for n in sorted(new)
    ]
