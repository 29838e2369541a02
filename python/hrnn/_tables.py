"""Makes results into tables: for other libraries through Arrow, and for a notebook as HTML."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, TypeAlias

from numpy.typing import NDArray

from . import _native

SHOWN_ROWS = 10


@dataclass(frozen=True)
class IdLists:
    """A column with a list of ids in each row."""

    lists: list[list[int]]


Column: TypeAlias = NDArray[Any] | list[str] | list[str | None] | IdLists


def stream(columns: Mapping[str, Column]) -> object:
    """What `__arrow_c_stream__` returns. It need not heed a schema that the caller asks for."""
    return _native.arrow_stream(list(columns.items()))


def html(caption: str, rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> str:
    """Every value is shown as text, whatever it holds."""

    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    # The classes keep notebooks from setting text between dollar signs as mathematics.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(caption)}</caption>'
        f"<thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"
    )


def first_rows(caption: str, columns: Mapping[str, Any]) -> str:
    """The start of a table, as HTML."""
    if any(len(column) > SHOWN_ROWS for column in columns.values()):
        caption += f", of which these are the first {SHOWN_ROWS}"
    rows = zip(*(column[:SHOWN_ROWS] for column in columns.values()), strict=True)
    return html(caption, rows, columns)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else escape(str(value))
