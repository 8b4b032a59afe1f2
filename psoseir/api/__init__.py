"""Join studies to workers, result folders and the progress bar."""
