"""Adjacency matrices as a table of their entries; from Matrix Market, NumPy and MATLAB files."""

import io
import logging
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from distcent.errors import InputError
from distcent.io.events.formats.files import File
from distcent.io.events.formats.matlab import read_variables
from distcent.io.events.options import FileOptions
from distcent.io.events.table import MemoryTable, shown
from distcent.io.matrices import matrix_entries, upper_half
from distcent.labels import natural_key

log = logging.getLogger(__name__)


class MatrixTable(MemoryTable):
    """``labels`` are those of the rows and of the columns, or else they count from ``first``."""

    def __init__(
        self,
        file: File,
        form: str,
        matrices: Sequence[Any],
        options: FileOptions,
        labels: Sequence[Sequence[str]] | None = None,
        first: int = 0,
    ) -> None:
        self.name = file.name
        if unused := [role for role in ("source", "target", "weight") if options.get(role)]:
            raise InputError(
                f"{file.name} holds matrices, whose entries are the weights. Leave out "
                f"--{unused[0]}."
            )
        shapes = {np.shape(matrix) for matrix in matrices}
        if len(shapes) != 1:
            raise InputError(
                f"{file.name} holds matrices of {len(shapes)} sizes, not one. Give them all a row "
                "for each node, or name the one variable to read with --sheet."
            )
        (shape,) = shapes
        file.check_expansion(64 * max(shape, default=0))  # what the labels will take
        layers = [self._entries(matrix, k, options) for k, matrix in enumerate(matrices)]
        self.family = "a labelled matrix" if labels else "a {} × {} matrix".format(*shape)
        if not labels and (nodes := options.get("nodes")) and not options.get("bipartite"):
            labels = [[str(node) for node in nodes]] * 2
            if len(labels[0]) != shape[0]:
                raise InputError(
                    f"{file.name} has {shape[0]:,} rows, but the node list has {len(labels[0]):,} "
                    "labels. Give one for each row, in order."
                )
        self.nodes = [pa.array(side, pa.string()) for side in labels or ()]
        self.nodes = self.nodes or [pa.array(first + np.arange(size)) for size in shape]
        row, column, weight = (
            np.concatenate([getattr(each, part) for each in layers])
            for part in ("row", "col", "data")
        )
        layer = np.repeat(np.arange(len(layers)), [each.nnz for each in layers])
        columns = [
            self.nodes[0].take(row),
            self.nodes[1].take(column),
            *map(pa.array, (layer, weight)),
        ]
        super().__init__(file.name, form, ["source", "target", "time", "weight"], columns)
        self.roles = {"source": 0, "target": 1, "time": 2, "weight": 3}
        self.layers = len(layers)

    def _entries(self, matrix: Any, layer: int, options: FileOptions) -> sparse.coo_array:
        square = not options.get("bipartite")
        entries = matrix_entries(matrix, square=square)
        if entries is None:
            raise InputError(
                f"{self.name} holds something other than square matrices of real numbers. If rows "
                "and columns are different kinds of node, give --bipartite."
            )
        sides = np.sign(entries.row - entries.col)
        if not square or options.get("directed", True) or not {-1, 1} <= set(np.unique(sides)):
            return entries  # one triangle lists each edge once already
        half = upper_half(entries)
        if half is None:
            raise InputError(
                f"Matrix {layer} of {self.name} is not symmetric. Make it so, or leave out "
                "--undirected."
            )
        return half

    def place(self, line: int) -> str:
        source, target, layer = (column[line - 1].as_py() for column in self.columns[:3])
        return f"{self.name}, matrix {layer}, row {shown(source)}, column {shown(target)}"


def open_arrays(file: File, form: str, options: FileOptions) -> MatrixTable:
    content = b"".join(chunk for chunk, _ in file.chunks(2**22))
    # These readers raise whatever their parsers do on a damaged file.
    with file.errors(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = read_variables if form == "MATLAB" else _numpy_variables
        variables = read(file, content)
        found = {name: _matrices(variables[name]) for name in sorted(variables, key=natural_key)}
    chosen, sheet = {name: each for name, each in found.items() if each}, options.get("sheet")
    stacks = [name for name in chosen if len(chosen[name]) > 1 or chosen[name][0].ndim == 3]
    if not chosen or (sheet not in chosen if sheet else stacks and len(chosen) > 1):
        raise InputError(
            f"{file.name} has the matrices {', '.join(map(shown, chosen))}. Choose one with "
            "--sheet."
            if chosen
            else f"{file.name} holds no array of numbers with two or three axes. Save one."
        )
    names = [sheet] if sheet else list(chosen)
    if len(variables) > 1:
        log.info(f"The slices of {file.name} are {', '.join(map(shown, names[:9]))}.")
    matrices = [matrix for name in names for matrix in chosen[name]]
    if len(matrices) == 1 and matrices[0].ndim == 3:
        file.check_expansion(256 * min(matrices[0].shape[::2]))
        matrices = list(_time_first(file.name, matrices[0], form, options))
    return MatrixTable(file, form, matrices, options, first=int(form == "MATLAB"))


def _numpy_variables(file: File, content: bytes) -> dict[str, Any]:
    if not content.startswith(b"PK"):
        return {"": _numpy_array(file, content)}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        file.check_expansion(sum(member.file_size for member in archive.infolist()))
        arrays = {name[:-4]: _numpy_array(file, archive.read(name)) for name in archive.namelist()}
    is_sparse = {"format", "shape", "data"} <= arrays.keys()
    return {"": sparse.load_npz(io.BytesIO(content))} if is_sparse else arrays


def _numpy_array(file: File, content: bytes) -> np.ndarray:
    if re.search(rb"'descr': *'\|O", content[:200]):
        raise InputError(
            f"{file.name} holds pickled Python objects, which could run code and are never "
            "loaded. Save plain arrays, or a file for each slice with `scipy.sparse.save_npz`."
        )
    return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)


def _matrices(value: Any) -> list[Any]:
    """Those in a variable or in its cells. Scalars, vectors and text are something else."""
    if sparse.issparse(value):
        if hasattr(value, "check_format"):  # converting follows the indices unchecked
            value.check_format(full_check=True)
            if (value.indptr[1:] < value.indptr[:-1]).any():  # which that lets by if it ends in 0
                raise ValueError("a sparse matrix is malformed")
        return [value]
    if value.dtype == object:
        cells = [_matrices(cell) for cell in value.ravel(order="F")]
        if any(cells) and any(len(cell) != 1 for cell in cells):
            raise InputError("Only some cells of a cell array are matrices. Fill in the others.")
        return [matrix for cell in cells for matrix in cell]
    is_matrix = value.ndim in (2, 3) and sorted(value.shape)[-2] > 1 and value.size
    return [value] if is_matrix and value.dtype.kind in "biufc" else []


def _time_first(name: str, stack: np.ndarray, form: str, options: FileOptions) -> np.ndarray:
    """The axis of time is the one that leaves square matrices, or else symmetric ones."""
    ways = {"1": stack, "3": np.moveaxis(stack, 2, 0)}
    if (told := options.get("time")) is not None:
        likely = [way for axis, way in ways.items() if axis == str(told)]
    else:
        likely = [way for way in ways.values() if way.shape[1] == way.shape[2]]
    if len(likely) == 2 and form == "MATLAB":  # whose pages are its last axis
        return ways["3"]
    if len(likely) == 2:
        likely = [
            way
            for way in likely
            if np.allclose(way, way.swapaxes(1, 2), rtol=1e-6, atol=0, equal_nan=True)
        ]
    if len(likely) != 1:
        raise InputError(
            f"{name} is an array of shape {stack.shape}, and it is not clear which axis is time. "
            "Give --time 1 if it is the first, or --time 3 if it is the last."
        )
    return likely[0]
