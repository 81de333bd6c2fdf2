"""From a method and a market to a checked fit."""
