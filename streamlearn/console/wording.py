"""Messages as a page says them: in an advertiser's words, with no flags and no field paths."""

import re

from streamlearn.platforms.exports.options import FLAGS

OVERRIDES = {
    "force": "It is the right file, though it looks different",
    "replace": "Use its figures over newer or much higher ones",
}
_REJECTED = re.compile(r"the \w+ was rejected: ")
_FIELD_PATH = re.compile(r"\b(constraints|levers|adjustments|exclusions|answers)\.\d+[\w.]*: ")


def in_page_words(text: str) -> str:
    """Name the page's boxes and fields where a message asks for their flags."""
    text = _FIELD_PATH.sub("", _REJECTED.sub("", text))
    for name, label in OVERRIDES.items():
        text = text.replace(f"give --{name}", f"add it again with “{label}” ticked")
    text = text.replace("give --objective clicks", "choose “Clicks” under “Get the most”")
    for name in FLAGS:
        field = f"the field “{name.replace('_', ' ').capitalize()}”"
        flag = f"--{name.replace('_', '-')}"
        text = text.replace(f"give {flag} none", f"put “none” in {field}")
        text = re.sub(rf"give {flag}(?=\.)", f"name it in {field}", text)
        text = text.replace(f"with {flag},", f"in {field},")
    return text
