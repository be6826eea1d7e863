"""What has been seen of a dike: a flood that it survived or not, and readings."""

from ._event import Event
from ._kinds import Failed, Measured, Survived
from ._kinds import check_known_at as check_known_at

__all__ = ["Failed", "Measured", "Survived"]
