"""Tables of glitches: the published one, a user's, and the questions that either can answer."""
