"""Options as users write them, turned into settings."""

import math
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
lazy from difflib import get_close_matches
lazy from textwrap import fill

from raposa.core.errors import RaposaError
from raposa.core.option_values import Count, Domain, Flag, OneOf, Text
from raposa.core.settings import PRESETS, Settings
from raposa.nlreader.source import read_bytes


class Option(NamedTuple):
    """A line of the option table."""

    name: str
    domain: Domain
    summary: str


OPTIONS = {name: Option(name, *hint.__metadata__) for name, hint in Settings.__annotations__.items()}
# What AMPL's MP drivers, BARON and GAMS call the same options.
OTHER_NAMES = {
    "maxtime": "timelimit timelim lim:time reslim",
    "maxiter": "nodelim nodelimit lim:nodes",
    "sollimit": "solutionlimit lim:sol",
    "tolrel": "mipgap mip:gap epsr optcr",
    "tolabs": "mipgapabs mip:gapabs epsa optca",
    "feastol": "alg:feastol",
    "upperbound": "cutoff alg:cutoff",
    "threads": "tech:threads",
    "seed": "tech:seed",
    "objno": "obj:no",
    "relax": "alg:relax",
    "multiobj": "obj:multi",
    "feasrelax": "alg:feasrelax",
    "rhspen": "alg:rhspen",
    "lbpen": "alg:lbpen",
    "ubpen": "alg:ubpen",
    "outlev": "tech:outlev",
    "repfreq": "logfreq outfreq tech:logfreq",
    "logfile": "tech:logfile",
    "optionfile": "option:file tech:optionfile",
    "wantsol": "tech:wantsol",
    "numsolutions": "numsol poollimit solnlimit ams_limit sol:poollimit",
    "poolmode": "ams_mode sol:poolmode",
    "poolgap": "ams_eps sol:poolgap",
    "poolgapabs": "ams_epsabs sol:poolgapabs",
    "pooldistance": "isoltol",
    "solutionstub": "solstub ams_stub sol:stub",
    "countsolutions": "sol:count",
    "iisfind": "iis alg:iisfind",
    "presolve": "pre:solve",
}
ALIASES = {alias: name for name, aliases in OTHER_NAMES.items() for alias in aliases.split()}
ACTIONS = {"v": "version", "version": "version", "tech:version": "version", "help": "help"}

# Options of the original RAPOSa and of other solvers for which raposa has no use, and why.
REPLACED = {
    name: replacement
    for replacement, names in {
        "HiGHS solves the LPs and MILPs": "linsolver milpsolver gurobifeastol gurobithreads condnumber",
        "Ipopt is the NLP local solver": "nonlinsolver",
        "raposa uses its own MINLP local solver": "intnonlinsolver inlsopts",
        "Clarabel solves the conic relaxations": "sdpsolver socpsolver",
        "raposa always returns the bound and the gaps": "bestbound return_bound mip:bestbound return_mipgap "
        "mip:return_gap",
        "raposa always takes nonconvex models": "nonconvex qp:nonconvex",
    }.items()
    for name in names.split()
}
NEAR = 0.75  # the least likeness of a name that is suggested for an unknown one
TOKEN = re.compile(r"""=|"(?:[^"]|"")*"|'(?:[^']|'')*'|(?<==)\S+|[^\s=]+""")
COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|(?<!\S)#.*""")  # or a quoted text, which may hold a #


class Request:
    """The assignments so far; the last one for a name wins."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.remarks: dict[str, str] = {}
        self.actions: set[str] = set()
        self.queries: list[str] = []
        self.open_files: list[str] = []
        self.skips_errors = False

    def settings(self) -> Settings:
        return PRESETS[self.values.get("preset", "default")]._replace(**self.values)

    def read(self, tokens: Iterable[str]) -> None:
        for word, text in phrases(tokens):
            try:
                self.assign(word, text)
            except RaposaError as error:
                if not self.skips_errors:
                    raise
                self.remarks[word] = f"$mp_options: {word} is ignored: {error}"

    def read_shared(self, text: str) -> None:
        """Read $mp_options and its option files. They address every solver, so an unusable option is no error."""
        self.skips_errors = True
        self.read(tokenize(text))
        self.skips_errors = False

    def read_file(self, name: str) -> None:
        if (path := os.path.realpath(name)) in self.open_files:
            raise RaposaError(f"optionfile {name}: it includes itself")
        self.open_files.append(path)
        try:
            text = read_bytes(Path(name)).decode(errors="replace")
            lines = [COMMENT.sub(r"\1", line) for line in text.splitlines()]
            for number, line in enumerate(lines, 1):
                if "\N{REPLACEMENT CHARACTER}" in line:
                    raise RaposaError(f"line {number} is not valid UTF-8; save the file in that encoding")
            for line in lines:
                self.read(tokenize(line))
        except RaposaError as error:
            raise RaposaError(f"optionfile {name}: {error}") from None
        finally:
            self.open_files.pop()

    def assign(self, word: str, text: str) -> None:
        name = canonical(word)
        if name in ACTIONS:
            self.actions.add(ACTIONS[name])
        elif name in REPLACED:
            self.remarks[name] = f"{name} has no effect: {REPLACED[name]}"
        elif text == "?":
            self.queries.append(lookup(word).name)
        elif text == "None":  # as Pyomo spells an option that is not set
            self.values.pop(lookup(word).name, None)
        else:
            self.values[name] = self.parse(lookup(word), text)
            if word.lstrip("-").lower() == "numsol" and self.values[name] != 1:  # BARON seeks that many
                self.values.setdefault("poolmode", 2)
            if name == "optionfile" and text:
                self.read_file(text)

    def parse(self, option: Option, text: str) -> object:
        if option.name == "boundtightening" and (cone := re.search("SOCP|SDP", text := text.upper())):
            text = re.sub("SOCP|SDP", "", text).replace("OBBT", f"{cone[0]}OBBT")  # wherever it was written
        if text.lower() == "none" and Settings._field_defaults[option.name] is None:
            return None
        try:
            return option.domain.parse(text)
        except ValueError, OverflowError:
            given = f"cannot be {text!r}" if text else "needs a value"
            raise RaposaError(f"option {option.name} {given}: expected {option.domain}") from None


def phrases(tokens: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the value in each of the forms `name=value`, `name = value`, `name value` and `flag`."""
    queue = deque(tokens)
    while queue:
        word = queue.popleft()
        name = canonical(word)
        is_flag = name in ACTIONS or name in REPLACED or (name in OPTIONS and isinstance(OPTIONS[name].domain, Flag))
        if queue and queue[0] == "=":
            queue.popleft()
            has_value = bool(queue) and not (len(queue) > 1 and queue[1] == "=" and is_known(queue[0]))
            yield word, unquoted(queue.popleft()) if has_value else ""
        elif queue and not (is_known(queue[0]) and (is_flag or list(queue)[1:2] == ["="])):
            yield word, unquoted(queue.popleft())
        else:
            yield word, "1" if is_flag else ""


def canonical(word: str) -> str:
    name = word.lstrip("-").lower()
    return ALIASES.get(name, name)


def is_known(word: str) -> bool:
    return any(canonical(word) in table for table in (OPTIONS, ACTIONS, REPLACED))


def lookup(word: str) -> Option:
    if canonical(word) not in OPTIONS:
        names = {name.rpartition(":")[2]: name for name in (*OPTIONS, *ALIASES)[::-1]}  # a prefix is no likeness
        near = get_close_matches(canonical(word).rpartition(":")[2], names, n=1, cutoff=NEAR)
        hint = f"; the nearest is {names[near[0]]}" if near else ""
        raise RaposaError(f"unknown option {word!r}{hint} (raposa -= lists all)")
    return OPTIONS[canonical(word)]


def unquoted(token: str) -> str:
    quote = token[:1]
    return (
        token[1:-1].replace(quote * 2, quote) if len(token) > 1 and quote in "'\"" and token.endswith(quote) else token
    )


def tokenize(text: str) -> list[str]:
    return TOKEN.findall(text)


def tokenize_words(words: Iterable[str]) -> Iterator[str]:
    """Split command-line words. The rest of a word is the value of a text option: Pyomo sends it without quotes."""
    takes_text = False
    for word in words:
        name, equals, value = word.partition("=")
        option = OPTIONS.get(canonical(name))
        is_text = canonical(name) in REPLACED or (option is not None and isinstance(option.domain, Text))
        if equals and is_text:
            yield from (name, "=", value or '""')
        elif takes_text and word != "=" and not is_known(name):
            yield word
        else:
            yield from tokenize(word)
        takes_text = (is_text and not equals) or (takes_text and word == "=")


def settings_from(options: Mapping[str, object]) -> Settings:
    request = Request()
    for name, value in options.items():
        if value is not None:
            request.assign(name, str(value))
    return request.settings()


def shown(value: object) -> str:
    if value is None or value == "":
        return "unset"
    if value in (math.inf, -math.inf, Count().most):
        return "none"
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(int(value)) if isinstance(value, bool) else str(value)


def listing(word: str = "") -> str:
    """Return the text of `raposa -=`: the entries that hold the word."""
    entries = {
        name: f"{summary} ({domain}; default {shown(Settings._field_defaults[name])})"
        for name, domain, summary in OPTIONS.values()
    }
    entries |= {alias: f"The same as {name}." for alias, name in ALIASES.items()}
    entries |= {"version": "Print the version, and go on.", "help": "Print the usage, and go on."}
    entries |= {name: f"Accepted without effect: {replacement}." for name, replacement in REPLACED.items()}
    word = word.lower()
    meant = {name for alias, name in ALIASES.items() if word in alias}
    return "\n".join(
        fill(text, 110, initial_indent=name.ljust(25), subsequent_indent=" " * 25)
        for name, text in entries.items()
        if name in meant or word in f"{name} {text}".lower()
    )


def markdown_table() -> str:
    """Return the table of docs/options.md."""
    lines = ["|Option|Other names|Default|`preset=paper`|Meaning|", "|---|---|---|---|---|"]
    for name, domain, summary in OPTIONS.values():
        default, paper = (shown(getattr(PRESETS[preset], name)) for preset in ("default", "paper"))
        values = f" Values: {', '.join(domain.names)}." if isinstance(domain, OneOf) else ""
        cells = (
            f"`{name}`",
            " ".join(f"`{alias}`" for alias in OTHER_NAMES.get(name, "").split()),
            default,
            paper if paper != default else "",
            summary.replace("|", r"\|").replace("*", r"\*") + values,
        )
        lines.append(f"|{'|'.join(cells)}|")
    return "\n".join(lines)


def update_manual(path: str) -> None:
    """Replace the first table of the page."""
    page = Path(path)
    page.write_text(
        re.sub(r"(^\|.*\n)+", lambda _: markdown_table() + "\n", page.read_text(), count=1, flags=re.MULTILINE)
    )
