"""`leobp summary`, and the answer that `leobp run` ends with."""

import json
from pathlib import Path

import pandas as pd

from leobp.analysis.advice.keeping import skip_trials
from leobp.analysis.answer import answer, leading_solver
from leobp.analysis.designs import designs_of, differing_keys, labels_of, shift, users_of
from leobp.analysis.exporting import planned_files, save_tables
from leobp.analysis.headlines import OF_A_USER, by_figure, shown_figures
from leobp.analysis.notes import service_notes
from leobp.analysis.outages import outages
from leobp.analysis.users import each_solvers_users, user_service, worst_first
from leobp.analysis.verdict import verdict
from leobp.cli.screen import complain, say, say_wrapped, show_table, warn
from leobp.results.changes import differing_settings
from leobp.results.folder import Folder
from leobp.results.opening import open_folder
from leobp.results.summary import figures_of, summary_json

_WORST_USERS = 5
_MOST_KEYS = 30


def opened(path: Path) -> Folder:
    folder = open_folder(path)
    if not folder.complete:
        warn(f"the run in {path} is incomplete; only its finished slots are read. Finish it with --resume.")
    return folder


def show_answer(folder: Folder, verbose: bool) -> None:
    say_wrapped(" ".join(answer(folder)))
    say("")
    show_table(["", *folder.solvers], by_figure(list(shown_figures(folder).values()), verbose=verbose))
    say("")


def show_notes(folder: Folder, verbose: bool) -> None:
    say("Notes:")
    for note in service_notes(folder, verbose):
        say(f"- {note}")
    if not verbose:
        say("- --verbose shows more figures, and how to read them.")


def _show_worst_users(folder: Folder) -> None:
    solver = leading_solver(folder)
    users = each_solvers_users(folder)[solver].set_axis(folder.world.users.ids)
    figures = [figure for figure in OF_A_USER if figure.column in users]
    worst = worst_first(users).head(_WORST_USERS).to_dict("index")

    say(f"The users who fare worst under {solver}:")
    rows = ([user, *figures_of(row, figures)] for user, row in worst.items())
    show_table(["user", *(figure.title for figure in figures)], rows)
    say("")


def show_side_by_side(folders: list[Folder], verbose: bool = False) -> None:
    labels = labels_of(folders)
    designs = designs_of(folders, labels)
    say_wrapped(verdict(designs))
    first_users, *others = users_of(designs)
    for design, users in zip(designs[1:], others, strict=True):
        say_wrapped(shift(first_users, users).sentence(designs[0], design))
    say("")

    keys = differing_keys(folders)
    if keys:
        show_table(["keys that differ", *labels], keys[:_MOST_KEYS])
    else:
        say("No key differs.")
    if len(keys) > _MOST_KEYS:
        say(f"And {len(keys) - _MOST_KEYS:,} more, which --json lists.")
    say("")
    figures = by_figure([design.figures for design in designs], verbose=verbose)
    show_table(["", *(design.label for design in designs)], figures)


def _as_json(folders: list[Folder]) -> str:
    runs = [
        {
            "folder": str(folder.path),
            "name": folder.scenario["name"],
            "status": folder.manifest["status"],
            "answer": {solver: answer(folder, solver) for solver in folder.solvers},
            "summary": summary_json(folder.summary),
            "notes": service_notes(folder),
            "warnings": folder.warnings,
        }
        for folder in folders
    ]
    keys = differing_settings([folder.manifest for folder in folders])
    judged = verdict(designs_of(folders, labels_of(folders))) if len(folders) > 1 else None
    return json.dumps({"runs": runs, "differing_keys": keys, "verdict": judged}, indent=2)


def _table_of_all(folders: list[Folder], title: str) -> pd.DataFrame:
    tables = [user_service(folder).reset_index() if title == "users" else outages(folder) for folder in folders]
    if len(folders) > 1:
        for table, label in zip(tables, labels_of(folders), strict=True):
            table.insert(0, "run", label)
    return pd.concat(tables)


def _save(folders: list[Folder], path: Path, titles: list[str]) -> None:
    backup = save_tables({title: _table_of_all(folders, title) for title in titles}, path)
    if backup:
        warn(f"{path} may have been edited, so it is kept as {backup}.")
    complain(f"Wrote {path}")


def summary(
    paths: list[Path], users_file: Path | None, outages_file: Path | None, as_json: bool, verbose: bool, advice: bool
) -> None:
    files = planned_files({"users": users_file, "outages": outages_file})
    folders = list(map(opened, paths))
    for warning in dict.fromkeys(warning for folder in folders for warning in folder.warnings):
        warn(warning)

    if not advice:
        for folder in folders:
            skip_trials(folder)

    if as_json:
        say(_as_json(folders))
    elif len(folders) > 1:
        show_side_by_side(folders, verbose)
    else:
        show_answer(folders[0], verbose)
        _show_worst_users(folders[0])
        show_notes(folders[0], verbose)

    for path, titles in files.items():
        _save(folders, path, titles)
