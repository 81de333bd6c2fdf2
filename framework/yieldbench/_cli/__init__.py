"""The command line. Commands import the numerical libraries only when they run."""
