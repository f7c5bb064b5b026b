"""A MkDocs hook that adds the front page, the contributors' page and the API page."""

import logging
import os
import re
from pathlib import Path

from mkdocs.structure.files import File

import distcent

DOCS = Path(__file__).resolve().parent
ROOT_PAGES = {
    DOCS.parent / "README.md": "index.md",
    DOCS.parent / "CONTRIBUTING.md": "contributing.md",
}
LINK = re.compile(r"\[([^\]\n]+)\]\(([\w./-]+)(#[^)]*)?\)")

log = logging.getLogger("mkdocs.hooks")


def on_files(files, config):
    for source, name in ROOT_PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(source)))
    files.append(File.generated(config, "api.md", content=api_page()))
    return files


def api_page():
    parts = ["# Python API"]
    for module in (distcent, distcent.plot):
        parts.append(f"## {module.__name__}")
        parts += [f"::: {module.__name__}.{name}" for name in module.__all__]
    return "\n\n".join(parts)


def on_page_markdown(markdown, page, **_):
    """Links are written for the repository. One to a file that is not on the site becomes text."""
    folder = Path(page.file.abs_src_path or DOCS / page.file.src_uri).resolve().parent

    def relink(link):
        text, target, anchor = link.groups("")
        path = (folder / target).resolve()
        path = DOCS / ROOT_PAGES[path] if path in ROOT_PAGES else path
        if path.is_relative_to(DOCS):
            return f"[{text}]({os.path.relpath(path, (DOCS / page.file.src_uri).parent)}{anchor})"
        if not path.exists():
            log.warning("%s links to %s, which does not exist.", page.file.src_uri, target)
        return text

    return LINK.sub(relink, markdown)


def on_post_page(output, page, **_):
    for address in re.findall(r'<(?:link|script|img)\b[^>]*"((?:https?:)?//[^"]*)', output):
        log.warning("%s loads %s from another host.", page.file.src_uri, address)
