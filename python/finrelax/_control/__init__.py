"""Protocols whose Hamiltonians come from a few knobs, or from a menu."""

from finrelax._control.controlled import ControlledProtocol, solve_controlled
from finrelax._control.knobs import Limits as Limits
from finrelax._control.knobs import as_knobs as as_knobs
from finrelax._control.menu import MenuProtocol, solve_menu

__all__ = ["ControlledProtocol", "MenuProtocol", "solve_controlled", "solve_menu"]
