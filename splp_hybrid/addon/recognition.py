"""Finding the problem of a special solver in a linear model."""

from collections.abc import Callable
from contextlib import suppress

from ..mip.model import MatrixModel
from ..mip.reformulation import Reformulation
from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, InputError
from .covering import CoverEmbedding, find_cover
from .embedding import Embedding
from .rewriting import rewritten
from .structure import find_structure


def embed(
    model: MatrixModel, row_name: Callable[[int], str], may_open: Array | None = None, may_assign: Array | None = None
) -> list[Embedding]:
    """Cases that between them hold an optimal solution. The masks over columns are the user's hints."""

    def recognised(reform: Reformulation, covering: bool = False) -> Embedding:
        hints = [None if mask is None else (mask @ abs(reform.expand) > 0) for mask in (may_open, may_assign)]
        structure = find_cover(reform, hints[0]) if covering else find_structure(reform.model, *hints)
        known = structure.client_rows.max() < len(model.row_lower)
        names = list(map(row_name, structure.client_rows.tolist())) if known else None
        return (CoverEmbedding if covering else Embedding)(reform, structure, names)

    reforms = rewritten(model)
    try:
        return list(map(recognised, reforms))
    except (InputError, InfeasibleError) as error:
        if isinstance(error, InfeasibleError):
            if len(reforms) == 1:
                raise
            error = InputError("looked for a plant location problem, but it has no solution without overflow")
        plain = Reformulation.of(model)
        for way in ((plain, False), (plain, True), (reforms[0], True))[: 4 - len(reforms)]:
            with suppress(InputError):
                return [recognised(*way)]
        raise error from None
