"""The posterior of each glitch that a search found (Sec. IV D).

`events` is the way in. It has `segments` rebuild the data, and `posterior` sample each set of
overlapping components, from a `prior`, a `likelihood` and a `sampler`. `storage` keeps the results.
"""
