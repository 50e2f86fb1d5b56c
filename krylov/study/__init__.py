"""Convergence studies: which solver suits a matrix?"""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from krylov.study.comparison import compare
    from krylov.study.run import Run
    from krylov.study.study import Study

__all__ = export_lazily(__name__)
