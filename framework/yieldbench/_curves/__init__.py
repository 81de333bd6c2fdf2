"""Rates from discount factors."""
