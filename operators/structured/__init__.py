"""Periodic and semiseparable forms."""
