"""Where jobs run: processes on this machine or on Dask, and their supervision."""
