"""One reader a file format. Each reads headers only, and describes the pixels as `Page`s."""
