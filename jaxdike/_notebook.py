"""Lets any package's objects show as tables in a notebook. `report` knows how."""

from typing import Any


def as_html(subject: Any) -> str | None:
    from .report import in_notebook

    return in_notebook(subject)


class Tabular:
    """For a class that `report.in_notebook` knows."""

    def _repr_html_(self) -> str | None:
        return as_html(self)
