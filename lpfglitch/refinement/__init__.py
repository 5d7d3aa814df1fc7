"""The posterior of each glitch that a search found (Sec. IV D).

`segments` rebuilds the data, and `posterior` samples each set of overlapping components, from a
`prior`, a `likelihood` and a `sampler`. `results.refinements` is the way in.
"""
