"""Writing runs as Zarr, and opening them."""
