"""Formats in and out: series, tables, Table I, the archive and LISA Glitch's files."""
