"""The figures of the book, one module a chapter. Each function returns a `style.Plot`."""
