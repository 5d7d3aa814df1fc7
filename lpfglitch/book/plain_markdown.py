"""Turn the book's MyST into the Markdown that Jupyter, Colab and GitHub show."""

import re
from collections.abc import Callable, Iterator

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins import colon_fence, dollarmath, myst_blocks, myst_role

#: Gives the words for a role and its target, such as ("eq", "glitch"), or None if it has none.
LookUp = Callable[[str, str], str | None]

# It parses only what must change, and what hides markup: code, formulae and escapes. The rest is
# text to it, and stays as it was written.
_PARSER = (
    MarkdownIt("zero")
    .enable(["backticks", "escape", "fence", "image", "link"])
    .disable("text_join")
    .use(colon_fence.colon_fence_plugin)
    .use(dollarmath.dollarmath_plugin)
    .use(myst_blocks.myst_block_plugin)
    .use(myst_role.myst_role_plugin)
)


def plain_markdown(myst: str, look_up: LookUp = lambda *_: None) -> str:
    """The same text with each role as its words, and links within the book as plain words."""
    lines, blocks = myst.split("\n"), []
    for token in _PARSER.parse(myst):
        source = "\n".join(lines[slice(*token.map or (0, 0))])
        if token.type == "inline":
            source = re.sub(r"(?m)^(\{test\}`[^`]+` *)+$\n?", "", source)
            source = source.replace("\n: ", ": ")  # A term and its definition
            blocks.append("".join(_inline(source, look_up)).rstrip())
        elif token.type == "math_block_label":
            number = (look_up("eq", token.info) or token.info).strip("()")
            blocks.append(f"$${token.content.rstrip()}\n\\tag{{{number}}}\n$$")
        elif token.info.startswith("{"):
            blocks.append(_directive(token, look_up))
        elif token.type in ("fence", "colon_fence", "math_block"):
            blocks.append(source)
    return "\n\n".join(filter(None, blocks))


def _directive(token: Token, look_up: LookUp) -> str:
    name, _, title = (part.strip() for part in token.info[1:].partition("}"))
    body = re.sub(r"\A(:[\w-]+:.*\n)+", "", token.content)
    if name in ("code", "code-block"):
        return f"```{title}\n{body}```"
    if name == "math":
        return f"$$\n{body}$$"
    words = plain_markdown(f"**{title or name.capitalize()}**\n\n{body}", look_up)
    return "\n".join(f"> {line}".rstrip() for line in words.splitlines())


def _inline(source: str, look_up: LookUp) -> Iterator[str]:
    for token in _PARSER.parseInline(source)[0].children or []:
        match token.type:
            case "myst_role":
                role = token.meta["name"]
                yield look_up(role, token.content) or _words(role, token.content)
            case "link_open":
                address = str(token.attrs["href"])
                outside = address.startswith(("http:", "https:"))
                yield "[" * outside
            case "link_close":
                yield f"]({address})" * outside
            case "image":
                yield f"![{token.content}]({token.attrs['src']})"
            case "text_special":
                yield token.markup
            case _:
                space = " " * ("`" in token.content and token.type == "code_inline")
                yield token.markup + space + token.content + space + token.markup


def _words(role: str, target: str) -> str:
    if titled := re.fullmatch(r"(.+?)\s*<[^<>]+>", target):
        return titled[1]
    if role == "eq" or role.startswith("cite"):
        return f"({target})"
    return target if role.startswith("bdg") else f"`{target}`"
