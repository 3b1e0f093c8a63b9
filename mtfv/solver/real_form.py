"""A complex system solved as a real one of twice the size."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from pymatsolver import SolverLU
from pymatsolver.solvers import Base

from mtfv.errors import InputError


class RealForm(Base):
    """A pymatsolver solver that needs only real arithmetic of the solver that it wraps.

    It solves A u = f as::

        [ Re A  -Im A ] [ Re u ]   [ Re f ]
        [ Im A   Re A ] [ Im u ] = [ Im f ]

    Give it to a simulation as ``solver=mtfv.RealForm``, with any arguments in `solver_opts`.

    Parameters
    ----------
    A : scipy.sparse matrix
    inner : type, optional
        The pymatsolver class for the real system, which is not symmetric.
    inner_opts : dict, optional
        Its options.
    **options
        Those that all pymatsolver classes take, such as `check_accuracy`.

    Attributes
    ----------
    real_matrix : scipy.sparse.csc_matrix
        The doubled matrix, or `A` itself if that is real.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp, mtfv
    >>> mtfv.RealForm(sp.diags([2j, 1 + 1j])) * np.array([2, 2])
    array([0.-1.j, 1.-1.j])
    """

    def __init__(
        self,
        A: Any,
        inner: Any = SolverLU,
        inner_opts: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if not (isinstance(inner, type) and hasattr(inner, "solve")):
            raise InputError(
                f"inner is {inner!r}; it must be a pymatsolver class, such as SolverLU."
            )
        super().__init__(sp.csc_matrix(A), **options)
        A = self.A
        self._doubled = np.iscomplexobj(A)
        self.real_matrix = (
            sp.bmat([[A.real, -A.imag], [A.imag, A.real]], "csc") if self._doubled else A.copy()
        )
        self.real_matrix.eliminate_zeros()
        self._inner_kind, self._inner_opts = inner, inner_opts or {}
        self._inner = inner(self.real_matrix, **self._inner_opts)

    def get_attributes(self) -> dict[str, Any]:
        """The arguments from which pymatsolver makes the transposed solver."""
        return super().get_attributes() | {
            "inner": self._inner_kind,
            "inner_opts": self._inner_opts,
        }

    def _solve_single(self, rhs: NDArray[Any]) -> NDArray[Any]:
        if self._doubled:
            real, imag = np.split(self._inner * np.concatenate([rhs.real, rhs.imag]), 2)
        elif np.iscomplexobj(rhs):
            real, imag = self._inner * rhs.real.copy(), self._inner * rhs.imag.copy()
        else:
            return self._inner * rhs
        return real + 1j * imag

    _solve_multiple = _solve_single
