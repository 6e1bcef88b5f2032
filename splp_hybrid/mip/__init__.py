"""The one way to HiGHS. No other package imports highspy."""

from ..runtime.imports import import_scipy_unnoticed

import_scipy_unnoticed()
