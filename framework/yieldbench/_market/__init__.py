"""Instruments resolved once into the arrays that fitters see."""
