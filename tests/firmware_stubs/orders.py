"""What a processor would send to receiver 3, and what a report says."""

from headway_wayside.links.protocol import frames
from headway_wayside.links.protocol.frames import Frame, Kind, encode

KEY = bytes(range(32))


def latch(sequence, boot=7, span=(1, 9), slot_us=0):
    payload = frames.LATCH_PAYLOAD.pack(*span, slot_us)
    return encode(Frame(Kind.LATCH, 0, boot, sequence, payload=payload), KEY)


def permit(report, life_us=300_000, key=KEY, **changes):
    payload = frames.PERMIT_PAYLOAD.pack(life_us)
    return encode(report._replace(kind=Kind.PERMIT, payload=payload)._replace(**changes), key)


def stop(sequence, addresses=(3,), boot=7):
    return encode(Frame(Kind.STOP, 0, boot, sequence, payload=frames.stop_payload(addresses)), KEY)


def fields(report):
    return dict(
        zip(
            ("count", "held", "loops", "age_us"),
            frames.REPORT_PAYLOAD.unpack(report.payload),
            strict=True,
        )
    )
