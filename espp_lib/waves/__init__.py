"""Guided waves of a uniform pipe."""
