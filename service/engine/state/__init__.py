"""The arrays and records that hold every stream, the loop that advances them, and snapshots."""
