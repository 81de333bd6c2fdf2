"""The contract of a Fitter, as checks that any method can be put through."""
