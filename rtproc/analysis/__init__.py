"""Numbers drawn from stored runs."""
