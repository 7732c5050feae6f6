"""Running jobs side by side: in threads, in processes or on a Dask cluster; and compiling ahead for them."""
