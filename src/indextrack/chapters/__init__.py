"""What a notebook calls: results in; computed prose, tables and figures out."""

from indextrack.chapters.loading import (
    load,
    one_case,
    provenance,
    refuse_misspelt_parameters,
    say_if_published,
)
from indextrack.chapters.output import as_text, say, show, table
from indextrack.support.findings import counted, listed

__all__ = [
    "as_text",
    "counted",
    "listed",
    "load",
    "one_case",
    "provenance",
    "refuse_misspelt_parameters",
    "say",
    "say_if_published",
    "show",
    "table",
]
