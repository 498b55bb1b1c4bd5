"""Yen's method, with the kernels that only it uses."""

from turnsp.methods.yen.choose import choose_routes

__all__ = ["choose_routes"]
