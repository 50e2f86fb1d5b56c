"""All iterative linear methods by name, with their traits."""

from collections.abc import Iterator, Mapping

import krylov
from krylov.linear.system import Method
from operators.runtime.exports import names_from


class _Catalog(Mapping[str, Method]):
    """Reads the public solvers of the package, importing each only when it is asked for."""

    def __init__(self) -> None:
        self._names = [name for name in names_from(krylov, "krylov.linear") if name.islower()]

    def __getitem__(self, name: str) -> Method:
        if name not in self._names:
            raise KeyError(name)
        return getattr(krylov, name)._method

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


METHODS: Mapping[str, Method] = _Catalog()
