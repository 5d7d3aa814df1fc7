"""The published catalog and the generator's weights. README.md here gives their sources."""
