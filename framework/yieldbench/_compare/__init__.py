"""Scoring methods on real prices."""
