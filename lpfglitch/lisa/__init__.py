"""What a Pathfinder glitch would look like in LISA (Sec. VI and App. B of the paper).

`response`, `noise` and `snr` are closed forms. `chain` runs the mission's own simulators, which
those forms are tested against. `projection` applies them to a table, and `forecast` to a year.
`amplitudes` checks what the catalog's amplitudes mean, and `recovery` checks simulated data.
"""
