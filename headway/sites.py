"""Site files on disk: reading one with its guideway, and writing a first one with its keys."""

import os
import secrets
from pathlib import Path

from controller.documents import blaming, parse_form, read_bytes
from controller.errors import InputError
from controller.fields import choose
from controller.notation.typography import folded
from controller.spacing import parse_headway_loops
from controller.validation import validate
from headway import bundled, sources
from wayside.mqtt.embedded import HOST
from wayside.protocol.frames import KEY_BYTES
from wayside.site import build_site, derive_layout, wired_headway_loops
from wayside.site_file.draft import draft_site, site_text
from wayside.site_file.installation import Installation, install
from wayside.site_file.schema import FORMAT, PORT_KINDS, SiteFile

_CONTROL_PORT = 18830
_PORT_DEFAULTS: dict[str, dict[str, object]] = {
    "serial": {"baud": 115_200, "latency": "16 ms", "release": "2 ms"},
    "mqtt": {"latency": "20 ms", "release": "2 ms"},
    "modbus-rtu": {"baud": 115_200, "latency": "16 ms", "release": "20 ms"},
    "modbus-tcp": {"latency": "4 ms", "release": "20 ms"},
}


def read_site_file(path: Path) -> SiteFile:
    content = read_bytes(path)
    with blaming(path):
        document = parse_form(content, SiteFile, str(path))
        if "car" in map(folded, document):
            raise InputError("this is a guideway; `headway site` writes a site file for it")
        return validate(document, SiteFile, FORMAT)


def load_site(path: Path) -> tuple[SiteFile, Installation]:
    file = read_site_file(path)
    with blaming(path):
        with blaming("guideway"):
            named = file.guideway
            table = sources.table(named if bundled.is_example(named) else path.parent / named)
        return file, install(file, table, path.parent)


def write_site(
    source: str,
    path: Path,
    *,
    link: str,
    headway: str | None,
    ports: int | None,
    sector_loops: int | None,
) -> list[Path]:
    """Gives the files that it made. It overwrites none, and keeps any key that is there."""
    with blaming("link"):
        kind = "modbus-tcp" if folded(link) == "modbus" else choose(link, PORT_KINDS)
    table = sources.table(source)
    with blaming(source):
        loops = table.required_loops if headway is None else parse_headway_loops(headway, table)
        layout = derive_layout(table.guideway, loops, sector_loops)
        draft = draft_site(
            table.guideway, layout, {"kind": kind, **_PORT_DEFAULTS[kind]}, port_count=ports
        )
        if headway is None:
            loops = wired_headway_loops(table, draft.budget)
        build_site(table, layout, draft.budget, loops, uneven_stops=True)
    if not bundled.is_example(source):
        source = Path(os.path.relpath(Path(source).resolve(), path.parent.resolve())).as_posix()
    head: dict[str, object] = {
        "name": table.guideway.name,
        "guideway": source,
        "headway": f"{loops} loops",
    }
    keys = [f"{path.stem}-control.key"]
    control = {
        "url": f"mqtt://{HOST}:{_CONTROL_PORT}",
        "embedded": True,
        "topic": "headway/control",
        "key_file": keys[0],
    }
    if not kind.startswith("modbus"):
        keys.append(f"{path.stem}-receivers.key")
        head["key_file"] = keys[1]
    _create(path, site_text(draft, layout, head, control), 0o666)
    new_keys = [path.parent / name for name in keys if not os.path.lexists(path.parent / name)]
    for key_path in new_keys:
        _create(key_path, secrets.token_hex(KEY_BYTES) + "\n", 0o600)
    return [path, *new_keys]


def _create(path: Path, text: str, mode: int) -> None:
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(text.encode(errors="replace"))
    except FileExistsError:
        raise InputError(f"{path}: exists already; name another with --out") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written: {getattr(error, 'strerror', error)}"
        ) from None
