"""The default method, with the kernels that only it uses."""

from turnsp.methods.balanced.choose import choose_routes

__all__ = ["choose_routes"]
