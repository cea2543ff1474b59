"""The report as one HTML page. Read `findings`, which does the work, then `summary` and `chapters`, then `render`."""
