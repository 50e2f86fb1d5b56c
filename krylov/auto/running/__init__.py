"""Runs one route on one system, and judges its answer."""
