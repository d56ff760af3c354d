"""Two revisions of a guideway compared, from whatever names them."""

from pathlib import Path
from typing import BinaryIO

from headway.files import sources
from headway.files.destinations import check_destination, check_own, check_suffix, replacing
from headway.render.display import Display, display_for
from headway.revisions import summary
from headway.revisions.contents import Diff
from headway.revisions.revision import read_revision
from headway.revisions.stamp import made_by
from headway_controller.track.network.model import Network


def diff(
    before: Network | sources.Source,
    after: Network | sources.Source,
    *,
    out: sources.Source | None = None,
    units: str = "metric",
) -> Diff:
    """Finds the inputs that differ between two guideways, and what that did to their results.

    Args:
        before: A loaded guideway, a file's path, or "example:NAME".
        after: The same, for the later revision.
        out: The path of an HTML page to write.
        units: "metric" or "us", for the page.

    Returns:
        The `Diff`. A guideway that has no table raises nothing: look at `notes`.

    Raises:
        InputError: A file's keys cannot be read, or the page cannot be written.
    """
    result = Diff(read_revision(before), read_revision(after))
    display = display_of(result, units)
    if out is not None:
        _write_page(result, Path(out), display)
    return result


def display_of(result: Diff, units: str) -> Display:
    return display_for(units, result.new.track or result.old.track)


def _write_page(result: Diff, path: Path, display: Display) -> None:
    from headway.render.pages import render_page  # Text and JSON need no templates.

    check_suffix(path, ".html", ".htm")
    for side in (result.old, result.new):
        check_destination(path, side.filed)
    check_own(path, "headway diff", _is_a_diff)
    html = render_page(
        "revisions/diff.html.jinja", diff=result, display=display, summary=summary, made=made_by()
    )
    with replacing(path) as file:
        file.write(html.encode())


def _is_a_diff(file: BinaryIO) -> bool:
    return b"<title>Headway changes: " in file.read(1000)
