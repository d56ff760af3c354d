"""A user's text in a CSV cell, where a spreadsheet would otherwise run it as a formula."""

from headway.render.display import printable

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # With their full-width forms.


def csv_cell(value: object) -> object:
    """Numbers pass as they are. OWASP's advice on CSV injection is the leading apostrophe."""
    if not isinstance(value, str):
        return value
    # Where semicolons part the columns, each one starts a cell.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in printable(value).split(";")
    )
