"""Start the longest files first, so that two workers finish together."""

LONGEST = (
    *("book/site/", "detection/", "book/test_build", "test_manual", "book/", "plots/"),
    *("refinement/", "generator/", "results/", "running/", "test_light_install", "lisa/", "cli/"),
)


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        return next((k for k, start in enumerate(LONGEST) if name.startswith(start)), len(LONGEST))

    items.sort(key=rank)
