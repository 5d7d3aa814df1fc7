"""Searches and refinements that are kept in a folder, and resumed from it."""
