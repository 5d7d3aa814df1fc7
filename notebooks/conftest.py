"""Have nbval compare printed text alone, which is all that the stored notebooks keep."""


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr", "text/html", "text/markdown", "text/latex")
