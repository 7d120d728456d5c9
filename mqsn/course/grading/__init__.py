"""`mqsn grade`: read what was handed in, run it with nbgrader, and report."""
