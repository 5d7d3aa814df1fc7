import pytest

from lpfglitch.book.plain_markdown import plain_markdown
from lpfglitch.book.wording import text

KNOWN = {("eq", "snr"): "(2.1)", ("glue:text", "peak"): "12.5"}


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("Eq. {eq}`snr` gives {glue:text}`peak`.", "Eq. (2.1) gives 12.5."),
        (
            "$$\nx[0](1)\n$$ (snr)\n\n{test}`a.py::test_b`\n\nOn",
            "$$\nx[0](1)\n\\tag{2.1}\n$$\n\nOn",
        ),
        ("Term\n: Meaning", "Term: Meaning"),
        ("(here)=\n## Title", "## Title"),
        ("{bdg-success-line}`agrees` {source}`the\nmodel <a.py::b>`", "agrees the model"),
        (
            "[Eq. {eq}`snr`](#a), [b](../b.md), [c](https://c.org)",
            "Eq. (2.1), b, [c](https://c.org)",
        ),
        (":::{note}\n:class: x\nIt is {glue:text}`peak`.\n:::", "> **Note**\n>\n> It is 12.5."),
        ("```{code-block} python\n:caption: x\nf[0](x)\n```", "```python\nf[0](x)\n```"),
    ],
)
def test_markup_becomes_words(myst, plain):
    assert plain_markdown(myst, lambda *key: KNOWN.get(key)) == plain


@pytest.mark.parametrize(
    "kept",
    [
        "`f[0](x)` and $g[1](t)$",
        "```python\nf[0](x)\n```",
        text("{eq}`snr` [a](b) $"),
        "- *One*, `` `two` ``\n\n  ![three](3.png) &amp; <b>four</b>\n\n$$\nx[0](1)\n$$",
    ],
)
def test_code_formulae_and_a_users_text_stay_as_they_are(kept):
    assert plain_markdown(kept) == kept
