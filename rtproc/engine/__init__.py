"""From a rig to the tables that the kernels need, and the driving of those kernels."""
