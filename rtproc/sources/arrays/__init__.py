"""Files of named arrays, one of which holds the frames."""

from rtproc.sources.arrays.hdf5 import open_hdf5
from rtproc.sources.arrays.matlab import open_mat
from rtproc.sources.arrays.netcdf import open_netcdf
from rtproc.sources.arrays.zarr_folder import open_zarr

__all__ = ["open_hdf5", "open_mat", "open_netcdf", "open_zarr"]
