"""Writing the certificate of a run's tree."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..bounds.certify import Certificate
from ..formats.sources import stored_source
from ..formats.trees import NO_BRANCH, Piece, TreeWriter, packed
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..runtime.files import check_writable
from ..standings.scoreboard import Scoreboard


class Certifier:
    def __init__(self, path: Path, instance: Instance, board: Scoreboard, resume_at: int | None) -> None:
        self._instance, self._board, form = instance, board, board.form
        if instance.is_integer and not form.units.exact:
            raise InputError("a certificate cannot be written for whole costs this large")
        check_writable(path)
        header = {
            "instance": instance.name,
            "source": stored_source(instance.source, path),
            "scale": form.units.scale.as_integer_ratio(),
            "opened": form.always_open.tolist(),
        }
        self.writer, self._resumed = TreeWriter(path, header, resume_at), resume_at is not None
        self.bound: int | None = None  # what the steps so far prove

    def root(self, certificate: Certificate) -> None:
        if not self._resumed:
            whole, shift = np.zeros((1, self._board.form.m), np.uint8), certificate.shift
            spare = min(shift, 2)  # the replay wants its sums a little smaller
            steps = Piece(shift - spare, np.array([NO_BRANCH]), whole, whole, certificate.prices[None] >> spare)
            self.writer.add(packed(steps))
            # Rounding a price down loses the bound no more than it took off.
            lost = int((certificate.prices & (2**spare - 1)).sum())
            self.bound = math.ceil(certificate.bound - Fraction(lost, 2**shift))

    def close(self) -> None:
        board, instance = self._board, self._instance
        assert board.sites is not None
        sites, bound = board.form.to_instance(board.sites), board.value if not board.form.max_open else self.bound
        objective, proved = instance.objective(sites), board.cost(bound if bound is None else min(bound, board.value))
        labels = [instance.site_labels[i] for i in sites]
        self.writer.close({"objective": objective, "open_sites": labels, "lower_bound": proved})
