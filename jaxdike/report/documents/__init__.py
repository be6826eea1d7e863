"""The `Document` of each kind of answer. Importing this registers them."""

from . import _assessment, _design, _lifetime, _plan, _ring, _slope
from ._objects import sheet
