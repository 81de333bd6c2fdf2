"""Running chunks of work here, on local cores or on a cluster."""
