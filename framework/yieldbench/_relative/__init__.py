"""Relative value: hedges, histories, cheap/dear and switches."""
