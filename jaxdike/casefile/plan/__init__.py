"""The [plan] of a case file. It is read once, and checked against the sections as loaded."""

from ._plan import with_plan
