"""Arrays in, numbers out: no files, settings or database."""
