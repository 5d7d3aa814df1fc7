"""The likelihood and the prior of a search's events, for a sampler of the user's own."""
