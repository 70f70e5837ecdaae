"""Takes over the streams of the first release, whose snapshots have format 1."""
