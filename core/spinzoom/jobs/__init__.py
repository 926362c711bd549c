"""The jobs, each defined once for the command line, the daemon, batches and Python."""
