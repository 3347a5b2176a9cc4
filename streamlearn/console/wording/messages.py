"""Messages as a page says them: in an advertiser's words, with no flags or paths."""

import re

from streamlearn.console.wording.fields import LABELS, label_of, short_number
from streamlearn.core.limit_words import KINDS
from streamlearn.events.plan import Lever, Plan
from streamlearn.platforms.exports.options import CHOICES, FLAGS

OVERRIDES = {
    "force": "It is the right file, though it looks different",
    "replace": "Use its figures over newer or much higher ones",
}
# What stands for a command. One that no page can do is left to whoever runs the console.
COMMANDS = {
    "see `streamlearn autopilot pending`": "see the plan's changes",
    "See `streamlearn status`": "See the plan's progress",
    "run `streamlearn autopilot take-over`": "have the autopilot take the plan over",
    "run `streamlearn autopilot hand-back`": "hand the account back",
    "run `streamlearn plan submit`": "start it as a new plan",
    ", or run `streamlearn tick`": "",
}
_QUOTED = re.compile(r"""(?<!\w)('[^'\n]*'|"[^"\n]*")(?!\w)|“[^”]*”""")
_USUAL_LIMIT = re.compile(rf"(?<=\b(?:keep|miss) )'({'|'.join(KINDS)})'")  # as a proposal names it
_FOLDER = re.compile(r"(?<!\S)/(?:[^/\s]+/)+")  # of the server's, before a file's name
_REJECTED = re.compile(r"the \w+( of \S+)? was rejected( \(and \d+ more\))?: ")
_FIELD_PATH = re.compile(
    rf"(?:\b(?:{'|'.join(Plan.model_fields)}|answers|changes)\.\d+[\w.]*"
    rf"|^(?:{'|'.join({*Plan.model_fields, *LABELS} - {'type'})})): "
    r"(?:Input )?(?P<fault>should|expected|required)?"
)
_FIELD_NAME = "|".join(x for x in (*Plan.model_fields, *Lever.model_fields) if "_" in x)
_VALUE = "|".join(["none", r"\d+", "\0\\d+\0", *(x for each in CHOICES.values() for x in each)])
_LONG_NUMBER = re.compile(r"(?<![\w.:,])\d[\d,]*\.\d{4,}(?!\w|\.\d)")


def in_page_words(text: str) -> str:
    """Take a message's flags, commands, field paths and long decimals out. Quoted text stays."""
    quoted: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        quoted[mark := f"\0{len(quoted)}\0"] = found[0]
        return mark

    text = _USUAL_LIMIT.sub(lambda found: f"the {KINDS[found[1]]}", text)
    text = _FIELD_PATH.sub(_without_path, _REJECTED.sub("", _QUOTED.sub(set_aside, text)))
    text = _without_flags(_without_commands(_FOLDER.sub("…/", text)))
    text = re.sub(rf"\b({_FIELD_NAME})\b", lambda found: label_of(found[0]), text)
    text = re.sub(r"\[(campaigns|accounts|own_campaigns|reading)[.\w]*\]", r"“\1”", text)
    text = re.sub(r"\b(cpa|roas)\b", lambda found: found[0].upper(), text)
    text = _LONG_NUMBER.sub(lambda found: short_number(float(found[0].replace(",", ""))), text)
    return re.sub("\0\\d+\0", lambda found: quoted.get(found[0], ""), text)


def _without_path(found: re.Match[str]) -> str:
    """Keep a path's last field only where the message would not make sense without it."""
    if not found["fault"]:
        return ""
    label = label_of(found[0].partition(":")[0].rpartition(".")[2])
    return f"{label} should" if found["fault"] == "should" else f"{label}: {found['fault']}"


def _without_commands(text: str) -> str:
    for command, words in COMMANDS.items():
        text = text.replace(command, words)
    text = re.sub(r"\b([Rr])un `streamlearn ([^`]*)`", _asking, text)
    return re.sub("`([^`]*)`", r"“\1”", text)


def _asking(found: re.Match[str]) -> str:
    return f"{'Ask' if found[1] == 'R' else 'ask'} whoever runs the console to do “{found[2]}”"


def _without_flags(text: str) -> str:
    """Name the page's boxes and fields where a message asks for their flags."""
    for name, label in OVERRIDES.items():
        text = text.replace(f"give --{name}", f"add it again with “{label}” ticked")
    text = text.replace("give --objective clicks", "choose “Clicks” under “Get the most”")

    def named(found: re.Match[str]) -> str:
        verb, flag, value = found["verb"], found["flag"], found["value"]
        field = f"“{flag.replace('-', ' ').capitalize()}”"
        if flag.replace("-", "_") not in FLAGS:
            lead = "use " if verb in ("give", "pass") else found["lead"] or ""
            return f"{lead}{field} {value or ''}".rstrip()
        if value:
            shown = value if value.startswith("\0") else f"“{value}”"
            return f"{'with' if verb == 'with' else 'put'} {shown} in the field {field}"
        if verb == "give" and flag.endswith("column"):
            return f"name it in the field {field}"
        lead = {"give": "use ", "pass": "use ", "with": "in "}.get(verb, "")
        return f"{lead}the field {field}"

    flag = r"(?P<lead>\b(?P<verb>give|pass|with) )?(?<![\w-])--(?P<flag>[a-z][a-z-]*)"
    return re.sub(rf"{flag}(?: (?P<value>{_VALUE})(?![\w-]))?", named, text)
