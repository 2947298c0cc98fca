"""What `rtproc doctor` and `rtproc bench` find out about a machine."""
