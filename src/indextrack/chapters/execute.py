"""Executing a notebook's source with papermill, leaving no trace of the machine in the result."""

import ast
import json
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from indextrack.chapters.loading import KEEP_RESULTS
from indextrack.chapters.markdown import ORIGINAL, without_roles
from indextrack.experiments import Experiment, find
from indextrack.support.errors import IndexTrackError, InputError, suggestion
from indextrack.support.files import atomic
from indextrack_core.shipped import OPEN_SP500, shipped

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
USER_ERRORS = ("InputError", "DataError", "InfeasibleError", "UnavailableError")
_LOADS = re.compile(r'load\("(\w+)", data, profile, globals\(\)')
_VISIBILITY = ("show-input", "hide-input", "remove-input", "remove-cell")


def _kernel_manager(environment: dict[str, str]) -> type:
    """Return a manager that starts the running interpreter, whichever kernels are registered."""

    class ThisPython(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options, env=os.environ | environment)

    return ThisPython


def names() -> list[str]:
    """Return the name of every notebook."""
    return sorted(path.stem for path in shipped("notebooks").glob("*.py"))


def source(name: str) -> Any:
    """Return a notebook's jupytext source, as readers will see it.

    Code is folded, unless its cell has a tag that says otherwise. The cell of parameters gains
    those of each experiment that is loaded with ``globals()``. The command that reruns the
    notebook follows it.
    """
    if name not in names():
        raise InputError(
            f"no notebook {name!r} in {', '.join(names())}.{suggestion(name, names())}"
        )
    notebook = jupytext.read(shipped("notebooks") / f"{name}.py", fmt="py:percent")
    loaded = _LOADS.findall("\n".join(cell.source for cell in notebook.cells))
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and not set(tags) & {*_VISIBILITY, "parameters"}:
            cell.metadata["tags"] = [*tags, "hide-input"]
        if cell.cell_type == "markdown":
            cell.source, original = without_roles(cell.source)
            cell.metadata.update(original)
        if tags == ["parameters"]:
            for experiment in loaded:
                cell.source = _with_parameters(cell.source, find(experiment))
            advice = _how_to_rerun(name, cell.source)
            cells.append(nbformat.v4.new_markdown_cell(advice, metadata={"tags": ["rerun"]}))
    notebook.cells = cells
    return _tidy(notebook)


def _with_parameters(cell: str, experiment: Experiment) -> str:
    """Return a cell of parameters with a line for each that the experiment offers and it lacks.

    A value that depends on the profile or on the market is left as None.
    """
    varies = {*experiment.quick, *experiment.tiny, "start", "end"}
    for name, meaning in experiment.offered.items():
        value = experiment.paper[name]
        fixed = name not in varies and type(value) in (int, float, str)
        if not re.search(rf"(?m)^{name} = ", cell):
            cell += f"\n{name} = {json.dumps(value) if fixed else None}  # {meaning}"
    return cell


def _how_to_rerun(name: str, parameters: str) -> str:
    """Return a command that reruns the notebook on prices that ship with the package."""
    command = f"indextrack run {name}"
    advice = "Add `-p NAME VALUE` to change a parameter."
    if re.search(r"(?m)^data = ", parameters):
        command += f" -p data {OPEN_SP500}"
        advice += " For your own prices, give their folder as `data`."
    if re.search(r"(?m)^profile = ", parameters):
        command += " -p profile quick"
    return f"This command reruns the chapter. {advice}\n\n```sh\n{command}\n```"


def stamp(notebook: Any, command: str) -> None:
    """Put the command that made an executed notebook in the place of the advice on rerunning it."""
    text = f"This command made this page:\n\n```sh\n{command}\n```"
    for cell in notebook.cells:
        if cell.metadata.get("tags") == ["rerun"]:  # the report has none, since it shows no paths
            cell.source = text


def defaults(notebook: Any) -> dict[str, Any]:
    """Return the values that the cell tagged ``parameters`` assigns."""
    values: dict[str, Any] = {}
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            exec(cell.source, {}, values)
    return values


def _parse(text: str, default: object) -> object:
    """Read a value from the command line: text where the default is text, else a Python literal."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
    return list(value) if isinstance(value, tuple) else value


def execute(name: str, texts: dict[str, str] | None = None, keep: Path | None = None) -> Any:
    """Return the executed notebook. Progress and warnings go to the terminal instead of into it.

    `texts` are its parameters, as the command line gives them. The tables that the notebook loads
    or computes are saved in the folder `keep`, if given.
    """
    notebook = source(name)
    known = defaults(notebook)
    parameters = {}
    for key, text in (texts or {}).items():
        if key not in known:
            raise InputError(
                f"{name} has no parameter {key!r}.{suggestion(key, known)} "
                f"It takes: {', '.join(known) or 'none'}"
            )
        parameters[key] = _parse(text, known[key])
    logging.getLogger("papermill").setLevel(logging.ERROR)
    logging.getLogger("blib2to3").setLevel(logging.ERROR)
    kept = {} if keep is None else {KEEP_RESULTS: str(keep)}
    try:
        done = papermill.execute_notebook(
            notebook,
            None,
            parameters or None,
            kernel_name="python3",
            kernel_manager_class=_kernel_manager(kept),
            extra_arguments=["--log-level=CRITICAL"],
            progress_bar=False,
            stderr_file=sys.stderr,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in (*USER_ERRORS, "FileNotFoundError"):
            raise InputError(error.evalue) from None
        raise IndexTrackError(f"the notebook {name} failed:{error}") from None
    return _tidy(done)


def _tidy(notebook: Any) -> Any:
    notebook.metadata = nbformat.from_dict(METADATA)
    tags_before: list[str] = []
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        tags = cell.metadata.get("tags", [])
        if tags == ["injected-parameters"] and "remove-input" in tags_before:
            tags = [*tags, "remove-input"]  # it is shown where the parameters are
        tags_before = tags
        kept = {"tags": tags, ORIGINAL: cell.metadata.get(ORIGINAL)}
        cell.metadata = nbformat.from_dict({key: value for key, value in kept.items() if value})
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def write(notebook: Any, path: Path) -> None:
    """Save an executed notebook."""
    with atomic(path) as scratch:
        nbformat.write(notebook, scratch)
