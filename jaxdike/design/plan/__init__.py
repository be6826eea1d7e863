"""What to do, where and when. docs/methods/plan.md describes the method."""

from ._choices import Action, Actions
from ._planner import Planner, Priced
