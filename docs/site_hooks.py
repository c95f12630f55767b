"""MkDocs hooks, so that the same Markdown reads well in a repository and on the site.

README.md and CONTRIBUTING.md become pages. So does each other file outside docs/ that a page links
to. Equations become MathML, which browsers draw without any script.
"""

import json
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
CODE_OR_MATH = re.compile(r"(```.*?```|`[^`\n]*`)|\$\$(.+?)\$\$|\$(\S[^$\n]*?)\$", re.DOTALL)
LANGUAGES = {".py": "python", ".toml": "toml", ".sh": "bash", ".yml": "yaml", ".json": "json"}


def place_in_repository(page):
    return next((top for top, uri in TOP_PAGES.items() if uri == page), f"docs/{page}")


def place_on_site(path):
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    return TOP_PAGES.get(path, f"source/{path.lstrip('.')}.md")


def target_of(page, link):
    """The path in the repository to which a page's link leads."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(place_in_repository(page)), link))


def source_page(path):
    """A file or a folder as Markdown."""
    if path.suffix == ".ipynb":
        cells = json.loads(path.read_bytes())["cells"]
        texts = [(cell["cell_type"] == "code", "".join(cell["source"])) for cell in cells]
        return "\n\n".join(f"```python\n{text}\n```" if code else text for code, text in texts)
    files = sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]
    blocks = [f"# {path.relative_to(ROOT).as_posix()}"]
    for file in files:
        blocks += [f"## {file.name}"] * path.is_dir()
        blocks.append(f"````{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text('utf-8')}````")
    return "---\nsearch:\n  exclude: true\n---\n\n" + "\n\n".join(blocks)


def on_files(files, config):
    for top, uri in TOP_PAGES.items():
        files.append(File.generated(config, uri, content=(ROOT / top).read_text("utf-8")))
    pages = files.documentation_pages()
    linked = {target_of(p.src_uri, link) for p in pages for link in LINK.findall(p.content_string)}
    for path in sorted(linked):
        if (uri := place_on_site(path)).startswith("source/") and (ROOT / path).exists():
            files.append(File.generated(config, uri, content=source_page(ROOT / path)))
    return files


def on_page_markdown(markdown, page, **_):
    uri = page.file.src_uri
    if uri.startswith("source/"):
        return markdown

    def relinked(link):
        return posixpath.relpath(place_on_site(target_of(uri, link[0])), posixpath.dirname(uri))

    return CODE_OR_MATH.sub(drawn, LINK.sub(relinked, markdown))


def drawn(match):
    code, block, inline = match.groups()
    if code:
        return code
    if block:
        return f'<div class="equation">{convert(block.strip(), display="block")}</div>'
    return convert(inline)
