"""What to do, where and when. docs/plan.md describes the method."""

from ._choices import Action, Actions
from ._planner import Planner, Priced
