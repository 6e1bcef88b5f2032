"""Models as MPS and LP files, and starts for them."""

import re
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from ..problem.arrays import Array
from ..problem.errors import InputError, listing, shown
from ..runtime.files import ascii_folder, read_text, replacing, write_text
from .model import MatrixModel


@dataclass(frozen=True)
class NamedModel:
    model: MatrixModel  # always a minimisation
    columns: Sequence[str]
    rows: Sequence[str]
    sense: int = 1  # -1 if the file maximises


def read_model(path: Path) -> NamedModel:
    text = read_text(path)
    is_mps = re.search(r"^ROWS\b", text, re.MULTILINE) and re.search(r"^COLUMNS\b", text, re.MULTILINE)
    if not re.search(r"^\s*ENDATA\b" if is_mps else r"^\s*end\s*$", text, re.MULTILINE | re.IGNORECASE):
        raise InputError(f"{path}: not a complete MPS or LP file: it has no ENDATA or End line")
    highs, complaints = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(lambda event: complaints.append(event.message.strip()))
    with ascii_folder() as folder:  # HiGHS goes by extension, and reads plain text only
        plain = folder / ("model.mps" if is_mps else "model.lp")
        write_text(plain, text)
        status = highs.readModel(str(plain))
    if status == highspy.HighsStatus.kError:
        cause = next((each for each in complaints if each.startswith("ERROR")), "HiGHS cannot read it")
        raise InputError(f"{path}: not a valid MPS or LP file: {cause.replace(str(plain), path.name)}")
    lp = highs.getLp()
    for what, names, count in (("row", lp.row_names_, lp.num_row_), ("column", lp.col_names_, lp.num_col_)):
        repeated = [shown(name) for name, times in Counter(names).items() if times > 1]
        if len(names) < count or (repeated and what == "column"):  # HiGHS drops all names where two agree
            detail = next((each for each in complaints if "same name" in each or "uplicate" in each), listing(repeated))
            raise InputError(f"{path}: two {what}s have the same name; rename one. {detail.removeprefix('WARNING: ')}")
    kinds = np.array([int(kind) for kind in lp.integrality_] or np.zeros(lp.num_col_))
    if highs.getHessianNumNz() or (kinds > 1).any():
        raise InputError(f"{path}: looked for a linear model, but found quadratic terms or semi-continuous variables")
    sense, entries = (-1 if lp.sense_ == highspy.ObjSense.kMaximize else 1), lp.a_matrix_
    shape = lp.num_row_, lp.num_col_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), shape, dtype=float).tocsr()
    lower, upper, low, high = map(np.array, (lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_))
    model = MatrixModel(sense * np.array(lp.col_cost_), lower, upper, kinds == 1, matrix, low, high, sense * lp.offset_)
    return NamedModel(model, lp.col_names_, lp.row_names_, sense)


def check_model_path(path: Path) -> None:
    if path.suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: the model's name must end in .mps or .lp")


def write_model(named: NamedModel, path: Path) -> None:
    highs = named.model.load()
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = list(named.columns), list(named.rows)
    if named.sense < 0:
        lp.sense_, lp.col_cost_, lp.offset_ = highspy.ObjSense.kMaximize, -named.model.cost, -named.model.offset
    highs.passModel(lp)
    with replacing(path) as temporary, ascii_folder(near=temporary.parent) as folder:
        failed = highs.writeModel(str(plain := folder / f"model{path.suffix}")) == highspy.HighsStatus.kError
        # HiGHS does not notice a full disk, so look for the last line.
        if failed or not plain.read_bytes()[-16:].strip().lower().endswith((b"endata", b"end")):
            raise OSError("the file could not be written to its end")
        with plain.open("rb") as source, temporary.open("wb") as target:
            shutil.copyfileobj(source, target)


def check_start_names(names: Sequence[str], model: Path) -> None:
    """A start is lines of a name and a value, which every solver splits at the first space."""
    if spaced := [shown(name) for name in names if len(name.split()) != 1]:
        raise InputError(
            f"{model}: no solver can load a start for names with spaces, such as {listing(spaced, most=3)}; "
            "write the model again with underscores in their place"
        )


def write_start(path: Path, names: Sequence[str], values: Array, objective: float) -> None:
    """Gurobi's format if the name ends in .mst, otherwise MIPLIB's, which HiGHS and SCIP load."""
    header = f"# MIP start of objective {objective!r}" if path.suffix.lower() == ".mst" else f"=obj= {objective!r}"
    lines = (
        f"{name} {repr(value + 0.0).removesuffix('.0')}" for name, value in zip(names, values.tolist(), strict=True)
    )
    write_text(path, "\n".join([header, *lines]) + "\n")
