"""Runs the commands that the guides show, and writes their real output into the pages.

A page is followed as a reader would follow it, in a folder that `leobp init` has filled:

- A block after "Save ... as `name`" becomes that file.
- In a console block, each line that begins with "$" is run. Its output is shown up to its notes.
  Where the page has "[...]" in place of the output, it stays hidden.
- A Python block is run.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

DOCS = Path(__file__).parents[1]
PAGES = [DOCS / "tutorial.md", *sorted((DOCS / "guides").glob("*.md"))]
HIDDEN = "[...]\n"

_BLOCK = re.compile(
    r"(?:^Save [^`]* as `(?P<file>[^`]+)`[^\n]*(?:\n[^\n]+)*\n\n)?^```(?P<kind>\w+)\n(?P<text>(?s:.*?))^```", re.M
)
_COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<output>(?:(?!\$ ).*\n)*)", re.M)

# Takes the words after "leobp". Gives the exit status, the output and the errors.
Leobp = Callable[[list[str]], tuple[int, str, str]]


def in_a_process(words: list[str]) -> tuple[int, str, str]:
    command = [sys.executable, "-m", "leobp", *words]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"COLUMNS": "80"}, check=False)
    return done.returncode, done.stdout, done.stderr


def _transcript(match: re.Match[str], leobp: Leobp) -> str:
    status, output, errors = leobp(shlex.split(match["command"].replace("\\\n", " "))[1:])
    if status != 0:
        shown = errors.replace(f"{Path.cwd()}{os.sep}", "")
    elif match["output"] == HIDDEN:
        shown = HIDDEN
    else:
        shown = output.partition("\nNotes:")[0]
    return f"$ {match['command']}\n{shown.rstrip()}\n"


def followed(page: str, leobp: Leobp = in_a_process) -> str:
    """The page with the output that its commands give in the working folder."""

    def follow(block: re.Match[str]) -> str:
        if block["file"]:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(block["text"], {})
        elif block["kind"] == "console":
            return f"```console\n{_COMMAND.sub(lambda match: _transcript(match, leobp), block['text'])}```"
        return block[0]

    leobp(["init"])
    return _BLOCK.sub(follow, page)


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            path.write_text(followed(path.read_text(encoding="utf-8")), encoding="utf-8")
