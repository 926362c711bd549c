"""One job on many data sets, in parallel, with one table of what came of each."""
