"""Synthetic glitches like LISA Pathfinder's (Sec. V B of the paper).

`training` fits a `flow` and a model of `arrivals` to a catalog, `model` stores them, and `drawing`
samples them. `prior` gives their density, from a `table`. Only the training needs PyTorch, in
`pyro_flow`.
"""
