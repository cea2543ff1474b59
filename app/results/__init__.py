"""Results as datasets, and in files.

Read `datasets`, which builds on `assembly`. `storage` saves and opens them: as NetCDF, as `spreadsheets`, or from a
sweep's `zarr_store`, whose `damage` it finds. `stored_labels` and `whole_files` serve all formats. `as_json` prints.
"""
