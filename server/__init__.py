"""rtproc's HTTP service. Not a public import."""
