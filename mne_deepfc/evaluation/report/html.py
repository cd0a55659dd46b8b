"""Pieces of the page; every name and sentence is escaped here."""

from html import escape

import pandas as pd


def text(words: str, style: str = "") -> str:
    """Return a paragraph; ``style`` holds Bootstrap's classes."""
    return f'<p class="{style}">{escape(words)}</p>'


def footnote(words: str) -> str:
    """Return a paragraph in small print."""
    return text(words, "small text-muted")


def heading(words: str) -> str:
    """Return a heading within a section."""
    return f'<h5 class="mt-4">{escape(words)}</h5>'


def table(rows: pd.DataFrame) -> str:
    """Return a table with three decimals."""
    with pd.option_context("display.max_colwidth", None):
        html = rows.to_html(
            index=False,
            border=0,
            justify="left",
            na_rep="–",
            float_format="{:.3f}".format,
            classes="table table-sm table-striped w-auto",
        )
    html = html.replace("<td>", '<td class="pe-4">').replace("<th>", '<th class="pe-4">')
    return f'<div class="table-responsive">{html}</div>'


def image(png: str, title: str) -> str:
    """Return a picture, from a PNG in base64."""
    return (
        f'<img class="img-fluid" alt="{escape(title)}" src="data:image/png;base64,{escape(png)}">'
    )


def captioned(png: str, title: str) -> str:
    """Return a picture above its title."""
    return (
        f'<figure class="figure me-3 align-top">{image(png, title)}'
        f'<figcaption class="figure-caption">{escape(title)}</figcaption></figure>'
    )


def folded(title: str, html: str) -> str:
    """Return ``html`` hidden behind its title."""
    return f'<details class="mb-2"><summary>{escape(title)}</summary>{html}</details>'
