"""Formats of the trade that headway does not read, so that a refusal can name them."""

import contextlib
import re
from collections.abc import Iterator

from headway_controller.errors import InputError

_HEAD_BYTES = 4096
_XML = rb"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>]*>\s*)*+<(?:\w+:)?"
_GTFS_HEADINGS = rb"agency_timezone|route_short_name|service_id|shape_pt_lat|stop_lat|stop_sequence"
# How each format's text starts.
_TEXTS = {
    "a railML": _XML + rb"railml\b",
    "an IFC": rb"\s*ISO-10303-21\s*;.*\bIFC|" + _XML + rb"(?:ifcXML|iso_10303_28)\b",
    "a GTFS": rb"[\w\", ]*\b(?:" + _GTFS_HEADINGS + rb")\b",
}
# The names of each format's parts, in an archive.
_PARTS = {
    "a railML": rb"\.railml",
    "an IFC": rb"\.ifc",
    "a GTFS": rb"(?:agency|calendar|routes|shapes|stops|stop_times|trips)\.txt",
}
_RAILJSON_KEYS = rb'"(?:track_sections|buffer_stops|operational_points|railjson_version)"\s*:'


def foreign_format(content: bytes) -> str | None:
    """Returns what to tell a user whose file is in such a format, or else None."""
    name = _format_name(content)
    return name and (
        f"this is {name} file, which headway does not read; export the track as LandXML, CSV or "
        "XLSX, and name that as an alignment"
    )


@contextlib.contextmanager
def naming_foreign_format(content: bytes) -> Iterator[None]:
    """Has an error name the file's format, if that is the cause."""
    try:
        yield
    except InputError:
        if advice := foreign_format(content):
            raise InputError(advice) from None
        raise


def _format_name(content: bytes) -> str | None:
    if content.startswith(b"PK"):  # A file that is over the limit has lost its directory.
        parts = re.finditer(rb"PK\x03\x04.{22}(.)\x00..", content, re.DOTALL)
        names = b" ".join(content[part.end() : part.end() + part[1][0]] for part in parts).lower()
        return next((name for name, part in _PARTS.items() if re.search(part, names)), None)
    # The signs are all ASCII, so this serves for UTF-16 too, and for a file cut short.
    text = content.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if text.lstrip().startswith(b"{") and re.search(_RAILJSON_KEYS, text):
        return "a RailJSON"
    head, flags = text[:_HEAD_BYTES], re.IGNORECASE | re.DOTALL
    return next((name for name, start in _TEXTS.items() if re.match(start, head, flags)), None)
