"""What file names tell: the job that they share, and each plate's ink, page and side."""
