"""Times written as a clock or a stopwatch shows them."""

import datetime
import re

from headway_controller.errors import InputError, quoted

_CLOCK = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[./-][0-9]{1,2}[./-][0-9]{1,4}),? )?"
    r"(?:(?P<hours>[0-9]{1,4}):)?(?P<minutes>[0-9]{1,4}):(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?)"
    r"(?: ?(?P<half>[AP])M)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}", re.IGNORECASE)


def read_clock(text: str, unit: str) -> tuple[str, float]:
    """Returns a clock time's origin and its seconds. Only times of one origin can be compared."""
    if _ISO.match(text) and not text.upper().endswith("M"):
        return _iso_time(text)
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        raise InputError(f"{quoted(text)} is not a time such as 0:01:05.2")
    minutes, seconds = int(clock["minutes"]), float(clock["seconds"].replace(",", "."))
    is_stopwatch = len(clock["seconds"]) > 2 or re.fullmatch(r"m\w*:s.*", unit, re.IGNORECASE)
    if clock["hours"] is None and (clock["date"] or clock["half"] or not is_stopwatch):
        raise InputError(
            f"{quoted(text)} is ambiguous: it may mean {minutes} min {seconds:g} s or "
            f'{minutes} h {seconds:g} min; write h:mm:ss, or head the column "time (mm:ss)"'
        )
    hours = int(clock["hours"] or 0)
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].upper() == "P")
    # 01/02/2024 has two readings, but neither matters while the date stays the same.
    return clock["date"] or "", 3600 * hours + 60 * minutes + seconds


def _iso_time(text: str) -> tuple[str, float]:
    try:
        moment = datetime.datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
    except ValueError:
        raise InputError(f"{quoted(text)} is not a time such as 2024-05-31T14:00:05.2") from None
    if moment.tzinfo is None:  # Never this machine's zone, or the result would depend on it.
        return "local time", moment.replace(tzinfo=datetime.UTC).timestamp()
    return "UTC", moment.timestamp()
