"""The glitch search: matching pursuit with first-order shapelets (Secs. III and IV A–C).

`api.search` cuts a series into segments. Each is prepared (`gaps`, `band`, `segment`), whitened by
its own noise (`noise`, `whitening`), and handed to `pursuit`, which alternates a `scan` of the
`bank` with local fits (`stretch`, `fitting`) until nothing passes the `threshold`. `grouping` and
`events` turn the components into a `result`. Its choices stand in `tuning`.
Data have a row for each channel throughout.
"""
