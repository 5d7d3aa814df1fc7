"""Tables of glitches: the `published` one, a `population`'s statistics, and their `projection`."""
