"""A compiled reader for the commonest JSON messages, which makes no object of any number."""
